//! One value for each part of the control information on a PUSCH (TS 38.212 6.3.2).

use std::ops::{Index, IndexMut};

/// A value for each part of the control information that is coded on its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct UciParts<T> {
    /// Of HARQ-ACK.
    pub harq_ack: T,
    /// Of CSI part 1.
    pub csi1: T,
    /// Of CSI part 2.
    pub csi2: T,
}

impl<T> UciParts<T> {
    /// The values, in the order of the fields.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        [&self.harq_ack, &self.csi1, &self.csi2].into_iter()
    }

    /// As [`iter`](Self::iter), to change them.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        [&mut self.harq_ack, &mut self.csi1, &mut self.csi2].into_iter()
    }
}

/// From HARQ-ACK, CSI part 1 and CSI part 2. Any part that a later release adds gets its default.
impl<T: Default> From<[T; 3]> for UciParts<T> {
    fn from([harq_ack, csi1, csi2]: [T; 3]) -> Self {
        Self { harq_ack, csi1, csi2 }
    }
}

#[doc(hidden)]
impl<T> Index<usize> for UciParts<T> {
    type Output = T;

    fn index(&self, part: usize) -> &T {
        [&self.harq_ack, &self.csi1, &self.csi2][part]
    }
}

#[doc(hidden)]
impl<T> IndexMut<usize> for UciParts<T> {
    fn index_mut(&mut self, part: usize) -> &mut T {
        self.iter_mut().nth(part).expect("UCI has three parts")
    }
}
