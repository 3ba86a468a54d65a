//! The CDL models against their tables, and against the geometry of TR 38.901 written with vectors.

use std::f64::consts::TAU;

use nrwave_phy::fading::{Correlation, ElementPattern, Geometry, Panel, PropagationModel};
use num_complex::Complex64;

use super::{between, covariance, draws, draws_between, gains, mean, snapshots};
use crate::support::turn;

/// Table 7.5-3.
const OFFSETS: [f64; 10] = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551];
const MODELS: [char; 5] = ['A', 'B', 'C', 'D', 'E'];

type Vector = [f64; 3];

/// Angles are in degrees, as `[at the base station, at the device]`.
struct Cluster {
    delay: f64,
    power: f64,
    azimuths: [f64; 2],
    zeniths: [f64; 2],
    azimuth_spreads: [f64; 2],
    zenith_spreads: [f64; 2],
    xpr_db: f64,
}

/// A line of sight has no spread.
fn table(model: char) -> Vec<Cluster> {
    let rows = include_str!("../../data/cdl.tsv").lines().filter(|line| line.starts_with(model));
    let rows: Vec<Vec<f64>> =
        rows.map(|line| line.split('\t').skip(1).map(|cell| cell.parse().unwrap()).collect()).collect();
    let total: f64 = rows.iter().map(|row| 10f64.powf(row[1] / 10.0)).sum();
    let clusters = rows.iter().enumerate().map(|(index, row)| {
        let spread = |column: usize| if index == 0 && model >= 'D' { 0.0 } else { row[column] };
        Cluster {
            delay: row[0],
            power: 10f64.powf(row[1] / 10.0) / total,
            azimuths: [row[2], row[3]],
            zeniths: [row[4], row[5]],
            azimuth_spreads: [spread(6), spread(7)],
            zenith_spreads: [spread(8), spread(9)],
            xpr_db: row[10],
        }
    });
    clusters.collect()
}

fn unit(azimuth_deg: f64, zenith_deg: f64) -> Vector {
    let [azimuth, zenith] = [azimuth_deg, zenith_deg].map(f64::to_radians);
    [zenith.sin() * azimuth.cos(), zenith.sin() * azimuth.sin(), zenith.cos()]
}

fn dot(a: Vector, b: Vector) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Cluster {
    /// The mean of `value` over the directions that its rays may have at one `end`.
    fn mean(&self, end: usize, value: impl Fn(Vector) -> Complex64) -> Complex64 {
        let offsets = || OFFSETS.into_iter().flat_map(|offset| [offset, -offset]);
        let azimuths = offsets().map(|offset| self.azimuths[end] + self.azimuth_spreads[end] * offset);
        let zeniths = || offsets().map(|offset| self.zeniths[end] + self.zenith_spreads[end] * offset);
        mean(azimuths.flat_map(|azimuth| zeniths().map(move |zenith| unit(azimuth, zenith))).map(value))
    }
}

/// Vertical elements.
fn square(side: usize) -> Panel {
    let mut panel = Panel::row(1);
    panel.columns = side;
    panel.rows = side;
    panel
}

fn with_panel_at(end: usize, panel: Panel) -> Geometry {
    if end == 0 { between(panel, square(1)) } else { between(square(1), panel) }
}

fn sample(model: char, geometry: Geometry) -> Vec<Vec<Complex64>> {
    snapshots(draws_between(&format!("CDL-{model}100-500"), geometry, Correlation::Low, 50), 30)
}

#[test]
fn each_cluster_has_its_delay_its_power_and_the_spatial_correlation_of_its_angles() {
    for (model, end) in MODELS.into_iter().flat_map(|model| [(model, 0), (model, 1)]) {
        let mut panel = square(2);
        panel.spacing = [0.5, 0.8];
        panel.panels = [2, 1];
        panel.panel_spacing = Some([1.7, 0.0]);
        let all = sample(model, with_panel_at(end, panel));
        let own: PropagationModel = format!("CDL-{model}100-500").parse().unwrap();
        let clusters = table(model);
        assert_eq!(own.paths().len(), clusters.len());
        for (index, (cluster, path)) in clusters.iter().zip(own.paths()).enumerate() {
            assert!(
                (path.delay_s - 100e-9 * cluster.delay).abs() < 1e-15
                    && (path.power - cluster.power).abs() < 1e-12
            );
            let power = covariance(&all, clusters.len(), Some(index), [0, 0]).re;
            assert!((power / cluster.power - 1.0).abs() < 0.1, "{model}, {index}: {power}");
            for (antenna, place) in [(1, [0.0, 0.0, 0.8]), (2, [0.0, 0.5, 0.0]), (7, [0.0, 2.2, 0.8])] {
                let due = cluster.mean(end, |direction| turn(dot(direction, place)));
                let seen = covariance(&all, clusters.len(), Some(index), [antenna, 0]) / power;
                assert!((seen - due).norm() < 0.08, "{model}, {end}, {index}, {antenna}: {seen} for {due}");
            }
        }
    }
}

#[test]
fn a_panel_that_faces_a_cluster_measures_its_angle_spreads() {
    for (model, end) in MODELS.into_iter().flat_map(|model| [(model, 0), (model, 1)]) {
        let clusters = table(model);
        let cluster = &clusters[2];
        let mut panel = square(2);
        panel.spacing = [0.05; 2];
        panel.bearing_deg = cluster.azimuths[end];
        panel.downtilt_deg = cluster.zeniths[end] - 90.0;
        let all = sample(model, with_panel_at(end, panel));
        let seen = |a, b| covariance(&all, clusters.len(), Some(2), [a, b]).re;
        // Neighbours differ by 2 pi times their distance times the sine of a ray's angle from the axis.
        let spread_deg = |other: usize| {
            let difference = seen(0, 0) + seen(other, other) - 2.0 * seen(0, other);
            ((difference / seen(0, 0)).sqrt() / (TAU * 0.05)).to_degrees()
        };
        let azimuth_deg = spread_deg(2) / cluster.zeniths[end].to_radians().sin();
        for (seen, due) in
            [(azimuth_deg, cluster.azimuth_spreads[end]), (spread_deg(1), cluster.zenith_spreads[end])]
        {
            // The sine takes 6 % from the widest, which is 22 degrees.
            assert!(
                (seen / due - 1.0).abs() < if due > 20.0 { 0.12 } else { 0.06 },
                "{model}, {end}: {seen} for {due}"
            );
        }
    }
}

#[test]
fn polarisations_leak_by_the_tables_ratio() {
    let mut upright = Panel::row(2);
    upright.slant_deg = Some(0.0);
    for model in MODELS {
        let clusters = table(model);
        let all = sample(model, between(upright, upright));
        let power = |pair| {
            (1..clusters.len())
                .map(|path| covariance(&all, clusters.len(), Some(path), [pair; 2]).re)
                .sum::<f64>()
        };
        let ratio_db = 10.0 * ((power(0) + power(3)) / (power(1) + power(2))).log10();
        assert!((ratio_db - clusters[0].xpr_db).abs() < 0.2, "{model}: {ratio_db}");
    }
}

#[test]
fn the_mean_gain_is_one_with_any_antennas() {
    let mut sector = Panel::row(4);
    sector.pattern = ElementPattern::Sector;
    sector.bearing_deg = 70.0;
    sector.downtilt_deg = 25.0;
    for (model, tx, rx) in [
        ('C', Panel::row(8), Panel::row(2)),
        ('D', Panel::row(1), Panel::row(2)),
        ('E', sector, sector),
        ('A', sector, Panel::row(3)),
    ] {
        let all = sample(model, between(tx, rx));
        let total =
            mean(all.iter().map(|gains| gains.iter().map(|gain| gain.norm_sqr()).sum::<f64>().into())).re;
        assert!((total / (tx.antennas() * rx.antennas()) as f64 - 1.0).abs() < 0.03, "{model}: {total}");
    }
}

#[test]
fn by_default_the_halves_of_a_row_have_the_two_polarisations() {
    let all = snapshots(draws("CDL-C30-500", Correlation::Low, [4, 2], 50), 30);
    let due: Complex64 =
        table('C').iter().map(|cluster| cluster.power * cluster.mean(0, |[_, y, _]| turn(y / 2.0))).sum();
    for (ports, due) in [([1, 0], due), ([3, 2], due), ([2, 0], Complex64::ZERO), ([3, 3], Complex64::ONE)] {
        assert!((covariance(&all, 24, None, ports) - due).norm() < 0.04, "{ports:?}");
    }
}

/// The field of equation 7.1-9, with the pattern of table 7.3-1, as a vector in the global system.
fn field(panel: &Panel, slant_deg: f64, direction: Vector) -> Vector {
    let axes = [
        unit(panel.bearing_deg, 90.0 + panel.downtilt_deg),
        unit(panel.bearing_deg + 90.0, 90.0),
        unit(panel.bearing_deg, panel.downtilt_deg),
    ];
    let [x, y, z] = axes.map(|axis| dot(axis, direction));
    let [azimuth, zenith] = [y.atan2(x), z.acos()].map(f64::to_degrees);
    let cut = |angle: f64| (12.0 * (angle / 65.0).powi(2)).min(30.0);
    let amplitude = 10f64.powf(-(cut(azimuth) + cut(zenith - 90.0)).min(30.0) / 20.0);
    let [theta, phi] = [unit(azimuth, zenith + 90.0), unit(azimuth + 90.0, 90.0)];
    let (sin, cos) = slant_deg.to_radians().sin_cos();
    std::array::from_fn(|global| {
        (0..3).map(|own| amplitude * (cos * theta[own] + sin * phi[own]) * axes[own][global]).sum()
    })
}

#[test]
fn the_line_of_sight_joins_tilted_sectors_by_their_fields() {
    let mut panels = [Panel::row(2); 2];
    for (panel, angles) in panels.iter_mut().zip([[40.0, 20.0, 45.0], [150.0, -35.0, 10.0]]) {
        panel.pattern = ElementPattern::Sector;
        panel.bearing_deg = angles[0];
        panel.downtilt_deg = angles[1];
        panel.slant_deg = Some(angles[2]);
    }
    let clusters = table('D');
    let direction = |end: usize| unit(clusters[0].azimuths[end], clusters[0].zeniths[end]);
    let own = |end: usize, second: usize| {
        field(&panels[end], panels[end].slant_deg.unwrap() - 90.0 * second as f64, direction(end))
    };
    // The matrix of equation 7.5-29 is the scalar product, as the two directions are opposite.
    let due = [0, 1, 2, 3].map(|pair| dot(own(1, pair / 2), own(0, pair % 2)));
    let seen = gains(
        &draws_between("CDL-D30-5", between(panels[0], panels[1]), Correlation::Low, 1).next().unwrap(),
        0.0,
    );
    for pair in 1..4 {
        assert!((seen[pair * clusters.len()] / seen[0] - due[pair] / due[0]).norm() < 1e-4, "{pair}");
    }
}

#[test]
fn a_sector_weighs_the_clusters_by_its_pattern() {
    let mut sector = Panel::row(2);
    sector.pattern = ElementPattern::Sector;
    sector.bearing_deg = -30.0;
    sector.downtilt_deg = 12.0;
    let clusters = table('C');
    let all = sample('C', between(sector, Panel::row(2)));
    let gain = |direction| dot(field(&sector, 0.0, direction), field(&sector, 0.0, direction)).into();
    let due: Vec<f64> = clusters.iter().map(|cluster| cluster.power * cluster.mean(0, gain).re).collect();
    for (index, share) in due.iter().enumerate() {
        let seen = mean((0..4).map(|pair| covariance(&all, clusters.len(), Some(index), [pair; 2]))).re;
        assert!((seen * due.iter().sum::<f64>() / share - 1.0).abs() < 0.06, "{index}");
    }
}

#[test]
fn the_doppler_spectrum_follows_the_arrivals_and_the_uplink_is_the_transpose() {
    let mut geometry = between(Panel::row(4), Panel::row(2));
    geometry.travel_deg = Some(130.0);
    let all: Vec<_> = draws_between("CDL-C300-100", geometry, Correlation::Low, 60).collect();
    for periods in [0.2, 0.7, 2.0] {
        let shift = |direction| turn(periods * dot(direction, unit(130.0, 90.0)));
        let due: Complex64 = table('C').iter().map(|cluster| cluster.power * cluster.mean(1, shift)).sum();
        let pairs = all.iter().flat_map(|own| {
            (0..5).map(move |n| [0.0, periods / 100.0].map(|lag| gains(own, f64::from(n) + lag)))
        });
        let seen = mean(
            pairs.map(|[early, late]| early.iter().zip(&late).map(|(early, late)| late * early.conj()).sum()),
        ) / 8.0;
        assert!((seen - due).norm() < 0.03, "{periods}: {seen} for {due}");
    }

    geometry.is_uplink = true;
    std::mem::swap(&mut geometry.tx_panel, &mut geometry.rx_panel);
    let up = gains(&draws_between("CDL-C300-100", geometry, Correlation::Low, 1).next().unwrap(), 0.3);
    let down = gains(&all[0], 0.3);
    for pair in 0..8 {
        assert_eq!(up[24 * (pair % 4 * 2 + pair / 4)..][..24], down[24 * pair..][..24]);
    }
}
