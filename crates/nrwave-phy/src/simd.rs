//! The run-time choice of vector instructions.

use std::cell::Cell;
use std::sync::LazyLock;

use fearless_simd::Level;

/// The environment variable that caps the instruction set.
const VARIABLE: &str = "NRWAVE_SIMD";
/// Its values. Each caps the width, whatever the architecture.
const CAPS: [(&str, Width); 5] = [
    ("avx512", Width::Bits512),
    ("avx2", Width::Bits256),
    ("sse4.2", Width::Bits128),
    ("neon", Width::Bits128),
    ("scalar", Width::Baseline),
];

/// The rank of an instruction set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Width {
    /// What every processor of the architecture has. On x86-64 that is SSE2.
    Baseline,
    Bits128,
    Bits256,
    Bits512,
}

impl Width {
    const RISING: [Self; 4] = [Self::Baseline, Self::Bits128, Self::Bits256, Self::Bits512];

    pub fn in_use() -> Self {
        Self::of(level())
    }

    #[inline(always)]
    pub fn of(level: Level) -> Self {
        describe(level).1
    }

    /// The best instruction set of this machine that is no wider.
    fn level(self) -> Level {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let best = {
            use fearless_simd::Simd;
            let capped = match self {
                Self::Baseline => best.as_sse2().map(Simd::level),
                Self::Bits128 => best.as_sse4_2().map(Simd::level),
                Self::Bits256 => best.as_avx2().map(Simd::level),
                Self::Bits512 => None,
            };
            capped.unwrap_or(best)
        };
        best
    }
}

#[inline(always)]
fn describe(level: Level) -> (&'static str, Width) {
    match level {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Level::Avx512(_) => CAPS[0],
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Level::Avx2(_) => CAPS[1],
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        Level::Sse4_2(_) => CAPS[2],
        #[cfg(target_arch = "aarch64")]
        Level::Neon(_) => CAPS[3],
        _ => CAPS[4],
    }
}

static CAP: LazyLock<Result<Width, String>> = LazyLock::new(|| {
    let value = std::env::var_os(VARIABLE).unwrap_or_default();
    match CAPS.iter().find(|(name, _)| value.eq_ignore_ascii_case(name)) {
        Some(&(_, width)) => Ok(width),
        None if value.is_empty() => Ok(Width::Bits512),
        None => Err(format!(
            "{VARIABLE}={value:?} is not known; use one of {}",
            CAPS.map(|(name, _)| name).join(", ")
        )),
    }
});

static ALLOWED: LazyLock<Level> = LazyLock::new(|| CAP.as_ref().map_or(Level::new(), |cap| cap.level()));

thread_local! {
    static FORCED: Cell<Option<Level>> = const { Cell::new(None) };
}

/// The best instruction set that the machine has and the cap allows, unless a test has forced another.
#[inline(never)]
pub(crate) fn level() -> Level {
    FORCED.get().unwrap_or(*ALLOWED)
}

/// The name of the instruction set in use, or the complaint about an unknown `NRWAVE_SIMD`, which caps nothing.
pub fn name() -> Result<&'static str, &'static str> {
    CAP.as_ref().map(|_| describe(level()).0).map_err(String::as_str)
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

/// The instruction sets that the machine has and the cap allows, in rising order.
fn levels() -> Vec<Level> {
    let allowed = Width::RISING.into_iter().filter(|&width| width <= Width::of(*ALLOWED));
    let mut levels: Vec<_> = allowed.map(Width::level).collect();
    levels.dedup_by_key(|level| Width::of(*level));
    levels
}

/// Runs `test` on this thread once for each instruction set that is allowed.
#[doc(hidden)]
pub fn for_each_level(mut test: impl FnMut()) {
    for level in levels() {
        FORCED.set(Some(level));
        test();
    }
    FORCED.set(None);
}

/// Runs `bench` on this thread with the name of the best instruction set, and again with AVX2 if that is narrower.
#[doc(hidden)]
pub fn for_each_wide_level(mut bench: impl FnMut(&str)) {
    let narrowest = Width::in_use().min(Width::Bits256);
    for level in levels().into_iter().rev().filter(|level| Width::of(*level) >= narrowest) {
        FORCED.set(Some(level));
        bench(match Width::in_use() {
            Width::Bits512 => "AVX-512",
            Width::Bits256 => "AVX2",
            Width::Bits128 | Width::Baseline => "128-bit vectors",
        });
    }
    FORCED.set(None);
}
