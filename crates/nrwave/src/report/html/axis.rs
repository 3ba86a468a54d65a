//! The scale and the ticks of a plot's axis.

use super::page::number;

/// More labels than this would touch on a phone.
const MAX_STEPS: f64 = 8.0;

/// A labelled range. It is never empty, whatever it is made from.
#[derive(Clone, Debug)]
pub(super) struct Axis {
    /// The quantity and its unit.
    pub label: String,
    /// Both ends are exponents of ten if the axis is logarithmic.
    low: f64,
    high: f64,
    step: f64,
    is_logarithmic: bool,
}

/// The lowest and the highest finite value, or zeros.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|value| value.is_finite()).map(|value| (value, value));
    finite.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default()
}

impl Axis {
    /// Exactly from `low` to `high`.
    pub fn linear(label: impl Into<String>, low: f64, high: f64) -> Self {
        let (low, high) = extent([low, high]);
        let high = if high - low > 1e-9 * low.abs().max(1.0) { high } else { low + low.abs().max(1.0) };
        let least = (high - low) / MAX_STEPS;
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|step| step * decade >= least).unwrap_or(10.0) * decade;
        Self { label: label.into(), low, high, step, is_logarithmic: false }
    }

    /// From the tick below `low` to the tick above `high`.
    pub fn covering(label: impl Into<String>, low: f64, high: f64) -> Self {
        let exact = Self::linear(label, low, high);
        let step = exact.step;
        Self { low: (exact.low / step).floor() * step, high: (exact.high / step).ceil() * step, ..exact }
    }

    /// For `count` things numbered from 0, each with its number at its start.
    pub fn counting(label: impl Into<String>, count: usize) -> Self {
        let axis = Self::linear(label, 0.0, count as f64);
        Self { step: axis.step.max(1.0), ..axis }
    }

    /// For `count` things numbered from 1, each with its number at its middle.
    pub fn numbering(label: impl Into<String>, count: usize) -> Self {
        Self { low: 0.5, high: count as f64 + 0.5, ..Self::counting(label, count) }
    }

    /// The whole decades that hold `low` and `high`.
    pub fn logarithmic(label: impl Into<String>, low: f64, high: f64) -> Self {
        let decades = Self::linear(label, low.log10().floor(), high.log10().ceil());
        Self { step: decades.step.max(1.0), is_logarithmic: true, ..decades }
    }

    /// Where `value` lies: from 0 at the low end to 1 at the high end, or beyond.
    pub fn fraction(&self, value: f64) -> f64 {
        let value = if self.is_logarithmic { value.max(0.0).log10() } else { value };
        (value - self.low) / (self.high - self.low)
    }

    /// Each tick's fraction and label.
    pub fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let (first, last) = ((self.low / self.step - 1e-6).ceil(), (self.high / self.step + 1e-6).floor());
        let decimals = (-self.step.log10() - 1e-6).ceil().max(0.0) as usize;
        (first as i64..=last as i64).map(move |index| {
            let value = index as f64 * self.step;
            let label =
                if self.is_logarithmic { power_of_ten(value as i32) } else { number(value, decimals) };
            ((value - self.low) / (self.high - self.low), label)
        })
    }
}

fn power_of_ten(exponent: i32) -> String {
    match exponent {
        -3..=3 => number(10f64.powi(exponent), (-exponent).max(0) as usize),
        _ => format!("1e{}", number(exponent.into(), 0)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis) -> String {
        axis.ticks().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_numbers() {
        assert_eq!(labels(&Axis::covering("", -0.23, 0.31)), "−0.3 −0.2 −0.1 0.0 0.1 0.2 0.3 0.4");
        assert_eq!(labels(&Axis::counting("", 3276)), "0 500 1000 1500 2000 2500 3000");
        assert_eq!(labels(&Axis::counting("", 2)), "0 1 2");
        assert_eq!(labels(&Axis::logarithmic("", 3e-4, 9.0)), "1e−4 0.001 0.01 0.1 1 10");
        assert_eq!(Axis::logarithmic("", 0.01, 100.0).fraction(10.0), 0.75);
    }

    #[test]
    fn any_range_gives_a_few_ticks() {
        let ends = [0.0, 1e-300, -7.0, 1e30, f32::MAX.into(), f64::INFINITY, f64::NAN];
        for (low, high) in ends.into_iter().flat_map(|low| ends.map(|high| (low, high))) {
            for axis in [Axis::linear, Axis::covering, Axis::logarithmic].map(|make| make("", low, high)) {
                assert!((2..=11).contains(&axis.ticks().count()), "{axis:?}");
            }
        }
    }
}
