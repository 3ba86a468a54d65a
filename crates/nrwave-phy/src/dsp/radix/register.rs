//! What the FFT needs of each instruction set, beyond the portable operations.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64 as x86;

use fearless_simd::prelude::*;
#[cfg(target_arch = "x86_64")]
use fearless_simd::{Avx2, Avx512, Sse4_2, f32x8, f32x16, kernel, u32x8, u32x16};

use super::packed;
use crate::Complex32;
use crate::dsp::lanes::MAX_LANES;

/// The defaults suit vectors of 128 bits.
pub(super) trait Registers: Simd {
    /// The complex numbers that fill a register.
    type Points: bytemuck::Pod + Send + Sync;
    /// The widest butterfly with real and imaginary parts apart: half the number of registers.
    const WIDEST_BUTTERFLY: usize;
    /// Below this length RustFFT is faster.
    const SHORTEST: usize = 128;

    /// Lane n of the result is lane `lanes[n]` of `a` followed by `b`. Constant lanes compile to plain shuffles.
    #[inline(always)]
    fn permute(self, a: Self::f32s, b: Self::f32s, lanes: &[u32; MAX_LANES]) -> Self::f32s {
        let bytes = Self::u32s::from_slice(self, &lanes[..Self::f32s::LEN]) * 0x0404_0404 + 0x0302_0100;
        a.concat_swizzle_dyn(b, bytes.to_bytes())
    }

    /// See [`packed::exchanged`].
    #[inline(always)]
    fn exchanged(self, a: Self::f32s, b: Self::f32s) -> [Self::f32s; 2] {
        packed::exchanged(self, a, b)
    }

    /// `a * b - c` in the real parts, and `a * b + c` in the imaginary ones.
    #[inline(always)]
    fn mul_alternate(self, a: Self::f32s, b: Self::f32s, c: Self::f32s) -> Self::f32s {
        c.mul_add(packed::repeated(self, [-1.0, 1.0]), a * b)
    }

    /// Starts to fetch `len` samples into the second-level cache. It is only a hint, so the address need not be valid.
    #[inline(always)]
    fn prefetch(self, _start: *const Complex32, _len: usize) {}
}

#[cfg(target_arch = "aarch64")]
impl Registers for fearless_simd::Neon {
    type Points = [Complex32; 2];
    const WIDEST_BUTTERFLY: usize = 16;
}

#[cfg(target_arch = "x86_64")]
impl Registers for Sse4_2 {
    type Points = [Complex32; 2];
    const WIDEST_BUTTERFLY: usize = 8;
}

#[cfg(target_arch = "x86_64")]
impl Registers for Avx2 {
    type Points = [Complex32; 4];
    const SHORTEST: usize = 768;
    const WIDEST_BUTTERFLY: usize = 8;

    #[inline(always)]
    fn permute(self, a: f32x8<Self>, b: f32x8<Self>, lanes: &[u32; MAX_LANES]) -> f32x8<Self> {
        kernel!(
            #[inline(always)]
            fn run(simd: Avx2, a: f32x8<Avx2>, lanes: u32x8<Avx2>) -> f32x8<Avx2> {
                x86::_mm256_permutevar8x32_ps(a.into(), lanes.into()).simd_into(simd)
            }
        );
        let lanes = u32x8::from_slice(self, &lanes[..8]);
        lanes.simd_lt(8).select(run(self, a, lanes), run(self, b, lanes))
    }

    #[inline(always)]
    fn mul_alternate(self, a: f32x8<Self>, b: f32x8<Self>, c: f32x8<Self>) -> f32x8<Self> {
        kernel!(
            #[inline(always)]
            fn run(simd: Avx2, a: f32x8<Avx2>, b: f32x8<Avx2>, c: f32x8<Avx2>) -> f32x8<Avx2> {
                x86::_mm256_fmaddsub_ps(a.into(), b.into(), c.into()).simd_into(simd)
            }
        );
        run(self, a, b, c)
    }

    #[inline(always)]
    fn prefetch(self, start: *const Complex32, len: usize) {
        prefetch(self.level().as_sse2().expect("a part of this set"), start, len);
    }
}

#[cfg(target_arch = "x86_64")]
impl Registers for Avx512 {
    type Points = [Complex32; 8];
    const SHORTEST: usize = 512;
    const WIDEST_BUTTERFLY: usize = 16;

    #[inline(always)]
    fn permute(self, a: f32x16<Self>, b: f32x16<Self>, lanes: &[u32; MAX_LANES]) -> f32x16<Self> {
        // The compiler does not see through a load of 64 constant bytes.
        permute_512(self, a, b, u32x16::from_fn(self, |lane| lanes[lane]))
    }

    /// Here the lanes are loaded, since the compiler would make two plain shuffles of each permutation.
    #[inline(always)]
    fn exchanged(self, a: f32x16<Self>, b: f32x16<Self>) -> [f32x16<Self>; 2] {
        let even = u32x16::from_slice(self, &[0, 16, 2, 18, 4, 20, 6, 22, 8, 24, 10, 26, 12, 28, 14, 30]);
        let odd = u32x16::from_slice(self, &[1, 17, 3, 19, 5, 21, 7, 23, 9, 25, 11, 27, 13, 29, 15, 31]);
        [permute_512(self, a, b, even), permute_512(self, a, b, odd)]
    }

    #[inline(always)]
    fn mul_alternate(self, a: f32x16<Self>, b: f32x16<Self>, c: f32x16<Self>) -> f32x16<Self> {
        kernel!(
            #[inline(always)]
            fn run(simd: Avx512, a: f32x16<Avx512>, b: f32x16<Avx512>, c: f32x16<Avx512>) -> f32x16<Avx512> {
                x86::_mm512_fmaddsub_ps(a.into(), b.into(), c.into()).simd_into(simd)
            }
        );
        run(self, a, b, c)
    }

    #[inline(always)]
    fn prefetch(self, start: *const Complex32, len: usize) {
        prefetch(self.level().as_sse2().expect("a part of this set"), start, len);
    }
}

#[cfg(target_arch = "x86_64")]
kernel!(
    #[inline(always)]
    fn prefetch(simd: Sse2, start: *const Complex32, len: usize) {
        const LINE: usize = 64 / size_of::<Complex32>();
        for line in 0..len / LINE {
            x86::_mm_prefetch::<{ x86::_MM_HINT_T1 }>(start.wrapping_add(LINE * line).cast());
        }
    }
);

#[cfg(target_arch = "x86_64")]
kernel!(
    #[inline(always)]
    fn permute_512(
        simd: Avx512,
        a: f32x16<Avx512>,
        b: f32x16<Avx512>,
        lanes: u32x16<Avx512>,
    ) -> f32x16<Avx512> {
        x86::_mm512_permutex2var_ps(a.into(), lanes.into(), b.into()).simd_into(simd)
    }
);
