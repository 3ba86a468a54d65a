//! The run-time choice of vector instructions.

use std::cell::Cell;

use fearless_simd::{Level, Simd};

thread_local! {
    static FORCED: Cell<Option<Level>> = const { Cell::new(None) };
}

/// The best instruction set of this machine, unless a test has forced another.
pub(crate) fn level() -> Level {
    FORCED.get().unwrap_or_else(Level::new)
}

/// The compiler spills registers to unaligned slots, each across two cache lines, unless some local
/// needs an aligned frame anyway. This is such a local.
#[inline(always)]
pub(crate) fn align_stack() {
    #[repr(align(64))]
    struct Line(#[expect(dead_code, reason = "it only takes room")] u8);
    std::hint::black_box(&Line(std::hint::black_box(0)));
}

/// Runs an expression with `$simd` bound to the token of the chosen instruction set. Whatever it
/// calls must be `#[inline(always)]` to be compiled for that set.
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        fearless_simd::dispatch!($crate::simd::level(), $simd => {
            $crate::simd::align_stack();
            $body
        })
    };
}
pub(crate) use vectorized;

/// A loop to a constant of up to 19 that is sure to be unrolled, so that the arrays it indexes stay in registers.
macro_rules! unrolled {
    ($i:ident < $count:expr => $body:expr) => {
        $crate::simd::unrolled!(@ $i, $count, $body, 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18)
    };
    (@ $i:ident, $count:expr, $body:expr, $($index:literal)*) => {{
        const { assert!($count < 20) };
        $(if const { $index < $count } {
            let $i: usize = std::convert::identity($index);
            $body;
        })*
    }};
}
pub(crate) use unrolled;

/// Runs `test` on this thread once for each instruction set that the machine has.
#[doc(hidden)]
pub fn for_each_level(mut test: impl FnMut()) {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let levels = [
        best.as_sse2().map(Simd::level),
        best.as_sse4_2().map(Simd::level),
        best.as_avx2().map(Simd::level),
        best.as_avx512().map(Simd::level),
    ];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let levels = [Some(vectorized!(simd => Simd::level(simd)))];
    for level in levels.into_iter().flatten().chain(best.is_fallback().then_some(best)) {
        FORCED.set(Some(level));
        test();
    }
    FORCED.set(None);
}

/// Runs `bench` on this thread with the name of the machine's best instruction set, and again with AVX2 if that is another.
#[doc(hidden)]
pub fn for_each_wide_level(mut bench: impl FnMut(&str)) {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(avx2) = Level::new().as_avx2() {
        if Level::new().as_avx512().is_some() {
            bench("AVX-512");
        }
        FORCED.set(Some(avx2.level()));
        bench("AVX2");
        return FORCED.set(None);
    }
    bench("128-bit vectors");
}
