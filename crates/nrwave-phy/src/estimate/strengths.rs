//! The weight that each order deserves, and how well all of them explain the pilots.

use super::basis::ORDERS;
use super::functions::FREQUENCY_ORDERS;

/// An order is used if its power is so many standard deviations above that of noise.
const SIGNIFICANCE: f64 = 3.0;
/// Noise seldom puts any of a slot's orders so many above, even where each has only two modes.
const CERTAINTY: f64 = 6.0;
/// What the freedom to choose one order's power is worth, in nats: twice Akaike's allowance, as it is also picked out.
const ORDER_COST: f64 = 2.0;
/// Polynomials up to this order follow the echoes that need them at least as well as any other functions do.
const EASY_ORDER: usize = 2;

/// The modes of one order, with their powers relative to the noise.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Strength {
    pub sum: f64,
    pub count: f64,
}

#[derive(Debug)]
pub(super) struct Strengths {
    orders: [Strength; ORDERS],
    /// The pilots of all ports that show only noise.
    spare: f64,
}

impl Strengths {
    pub fn new(orders: [Strength; ORDERS], spare: usize) -> Self {
        Self { orders, spare: spare as f64 }
    }

    /// The mean power of an order, unless noise could explain it.
    fn power(&self, order: usize) -> Option<f64> {
        self.power_beyond(order, SIGNIFICANCE)
    }

    /// The same if it is so many `deviations` above that of noise.
    fn power_beyond(&self, order: usize, deviations: f64) -> Option<f64> {
        let Strength { sum, count } = self.orders[order];
        if sum <= count {
            return None;
        }
        let deviation = (1.0 / count + 1.0 / self.spare).sqrt();
        Some(sum / count).filter(|&power| power > 1.0 + deviations * deviation)
    }

    /// Whether the pilots surely hold more than noise.
    pub fn are_beyond_doubt(&self) -> bool {
        (0..ORDERS).any(|order| self.power_beyond(order, CERTAINTY).is_some())
    }

    /// The Wiener gain of each order.
    pub fn gains(&self) -> [f32; ORDERS] {
        let mut gains =
            std::array::from_fn(|order| self.power(order).map_or(0.0, |power| (1.0 - power.recip()) as f32));
        gains[0] = 1.0;
        gains
    }

    /// Whether the channel needs the higher orders of frequency, so that more of it may lie beyond the highest.
    pub fn are_strained(&self) -> bool {
        let offered = (0..FREQUENCY_ORDERS).rfind(|&order| self.orders[order].count > 0.0).unwrap_or(0);
        (EASY_ORDER.min(offered / 2) + 1..=offered).any(|order| self.power(order).is_some())
    }

    /// The negative log-likelihood of the pilots in nats, if each order is Gaussian with its power and the noise is 1.
    pub fn surprise(&self) -> f64 {
        let of_order = |(order, own): (usize, &Strength)| {
            self.power(order).map_or(own.sum, |power| own.count * (power.ln() + 1.0) + ORDER_COST)
        };
        self.orders.iter().enumerate().map(of_order).sum::<f64>() + self.spare
    }
}
