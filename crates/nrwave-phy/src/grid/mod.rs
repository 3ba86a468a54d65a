//! The resource grid of one slot (TS 38.211 4.4.2) and maps of its elements.

mod element_map;
mod reserved;

pub use element_map::{ElementMap, Run};
pub use reserved::Reserved;

use crate::Complex32;
use crate::carrier::Carrier;

/// One slot's resource elements, flat as `[port][symbol][subcarrier]`, subcarrier 0 lowest.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    symbols: usize,
    subcarriers: usize,
    elements: Vec<Complex32>,
}

impl Grid {
    /// An empty slot of `carrier`.
    pub fn new(carrier: &Carrier, ports: usize) -> Self {
        let (symbols, subcarriers) = (carrier.clock().symbols_per_slot(), carrier.subcarriers());
        Self { symbols, subcarriers, elements: vec![Complex32::ZERO; ports * symbols * subcarriers] }
    }

    /// The number of antenna ports.
    pub fn ports(&self) -> usize {
        self.elements.len() / (self.symbols * self.subcarriers)
    }

    /// The number of symbols.
    pub fn symbols(&self) -> usize {
        self.symbols
    }

    /// The number of subcarriers.
    pub fn subcarriers(&self) -> usize {
        self.subcarriers
    }

    /// Sets every element to zero.
    pub fn clear(&mut self) {
        self.elements.fill(Complex32::ZERO);
    }

    /// Changes the number of ports. New ones are empty.
    pub fn set_ports(&mut self, ports: usize) {
        self.elements.resize(ports * self.symbols * self.subcarriers, Complex32::ZERO);
    }

    /// All elements.
    pub fn as_slice(&self) -> &[Complex32] {
        &self.elements
    }

    /// All elements, to write.
    pub fn as_mut_slice(&mut self) -> &mut [Complex32] {
        &mut self.elements
    }

    /// All symbols of one port.
    pub fn port(&self, port: usize) -> &[Complex32] {
        let len = self.symbols * self.subcarriers;
        &self.elements[port * len..][..len]
    }

    /// The subcarriers of one symbol.
    #[inline]
    pub fn symbol(&self, port: usize, symbol: usize) -> &[Complex32] {
        &self.elements[(port * self.symbols + symbol) * self.subcarriers..][..self.subcarriers]
    }

    /// The subcarriers of one symbol, to write.
    #[inline]
    pub fn symbol_mut(&mut self, port: usize, symbol: usize) -> &mut [Complex32] {
        &mut self.elements[(port * self.symbols + symbol) * self.subcarriers..][..self.subcarriers]
    }
}
