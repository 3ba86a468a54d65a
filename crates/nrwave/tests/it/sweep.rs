//! A long sweep runs a share of its cases, unless `NRWAVE_WHOLE_SWEEPS` is set, as it is in `.ci/run`.

pub fn is_whole() -> bool {
    std::env::var_os("NRWAVE_WHOLE_SWEEPS").is_some()
}

/// One in `step` of `cases`. An inner loop passes the outer one's index as `turn`, so that each case is still met.
pub fn one_in<T>(step: usize, turn: usize, cases: impl IntoIterator<Item = T>) -> Vec<T> {
    let step = if is_whole() { 1 } else { step };
    let chosen: Vec<T> = cases.into_iter().skip(turn % step).step_by(step).collect();
    assert!(!chosen.is_empty(), "the sweep has fewer than {step} cases");
    chosen
}
