//! Viterbi's algorithm, for what changes seldom from block to block.

/// The state in each of `steps` by which the `gain` of (step, state) less the `cost` of each change (from, to) is
/// largest. The path comes from state 0, and staying costs nothing.
pub(super) fn best_path(
    steps: usize,
    states: usize,
    gain: impl Fn(usize, usize) -> f32,
    cost: impl Fn(usize, usize) -> f32,
) -> Vec<usize> {
    let costs: Vec<f32> = (0..states * states).map(|index| cost(index % states, index / states)).collect();
    let mut totals = vec![f32::NEG_INFINITY; states];
    totals[0] = 0.0;
    let (mut before, mut origins) = (totals.clone(), Vec::with_capacity(steps * states));
    for step in 0..steps {
        std::mem::swap(&mut before, &mut totals);
        for (state, costs) in costs.chunks(states).enumerate() {
            let (mut origin, mut total) = (state, before[state]);
            for (from, (earlier, cost)) in before.iter().zip(costs).enumerate() {
                if earlier - cost > total {
                    (origin, total) = (from, earlier - cost);
                }
            }
            origins.push(origin);
            totals[state] = total + gain(step, state);
        }
    }
    let last = (0..states).rev().max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    let mut path = vec![last; steps];
    (1..steps).rev().for_each(|step| path[step - 1] = origins[step * states + path[step]]);
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_must_gain_more_than_it_costs() {
        let gains = [-1.0, 3.0, -2.0, -2.0, 4.0, -1.0, 4.0];
        let path = best_path(gains.len(), 2, |step, state| gains[step] * state as f32, |_, _| 2.0);
        assert_eq!(path, [0, 0, 0, 0, 1, 1, 1]);
    }
}
