//! From the ASN.1 types to the summary, by the field descriptions of TS 38.331 6.3.2.

use nrwave_phy::carrier::{ChannelBandwidth, FrequencyRange};
use nrwave_phy::raster::{Band, arfcn_to_hz};

use crate::asn1::{
    Bwp, CellAccessRelatedInfo, CellSelectionInfo, Group, Int, NrMultiBandInfo, PrachRootSequenceIndex,
    RachConfigCommon, ScsSpecificCarrier, ServingCellConfigCommonSib, SubcarrierSpacing, TddUlDlConfigCommon,
    TddUlDlPattern, WideRootSequenceIndex,
};
use crate::{CarrierInfo, Plmn, PrachInfo, Sib1, SsbInfo, TddInfo, TddPatternInfo};

pub(crate) fn of(
    selection: Option<&CellSelectionInfo>,
    access: &CellAccessRelatedInfo,
    cell: Option<&ServingCellConfigCommonSib>,
) -> Sib1 {
    let plmns = plmns(access);
    let downlink = cell.map(|cell| &cell.downlink_config_common);
    let uplink = cell.and_then(|cell| cell.uplink_config_common.as_ref());
    let number = |info: &NrMultiBandInfo| Some(info.freq_band_indicator_nr?.0 as u16);
    let bands: Vec<_> = downlink
        .iter()
        .flat_map(|link| link.frequency_info_dl.frequency_band_list.0.iter().filter_map(number))
        .collect();
    let range = frequency_range(&bands);
    Sib1 {
        tracking_area_code: plmns.first().and_then(|plmn| plmn.tracking_area_code),
        cell_identity: plmns.first().map_or(0, |plmn| plmn.cell_identity),
        plmns,
        q_rx_lev_min_dbm: selection.map(|info| 2 * info.q_rx_lev_min.0),
        bands,
        offset_to_point_a: downlink.map(|link| link.frequency_info_dl.offset_to_point_a.0 as u32),
        downlink: downlink.and_then(|link| {
            let carriers = &link.frequency_info_dl.scs_specific_carrier_list.0;
            carrier(carriers, &link.initial_downlink_bwp.generic_parameters, range)
        }),
        uplink: uplink.and_then(|link| {
            let carriers = &link.frequency_info_ul.scs_specific_carrier_list.0;
            carrier(carriers, &link.initial_uplink_bwp.generic_parameters, range)
        }),
        uplink_point_a_hz: uplink
            .and_then(|link| arfcn_to_hz(link.frequency_info_ul.absolute_frequency_point_a?.0 as u32).ok()),
        p_max_dbm: uplink.and_then(|link| Some(link.frequency_info_ul.p_max?.0)),
        ssb: cell.and_then(ssb),
        tdd: cell.and_then(|cell| tdd(cell.tdd_ul_dl_configuration_common.as_ref()?)),
        prach: uplink
            .and_then(|link| link.initial_uplink_bwp.rach_config_common.as_ref()?.0.as_ref())
            .map(prach),
        malformed_from: None,
        message: Default::default(),
    }
}

fn extension<T>(group: &Option<Group<T>>) -> Option<&T> {
    group.as_ref()?.0.as_ref()
}

/// The number in a name such as `ms0p625` or `kHz480-v1700`. A spare value has none.
fn number_in(name: &str, unit: &str) -> Option<f64> {
    name.strip_prefix(unit)?.split('-').next()?.replace('p', ".").parse().ok()
}

fn khz(spacing: &SubcarrierSpacing) -> Option<u32> {
    number_in(spacing.0, "kHz").map(|khz| khz as u32)
}

fn plmns(access: &CellAccessRelatedInfo) -> Vec<Plmn> {
    let digits = |list: &[Int<0, 9>]| list.iter().map(|digit| digit.0.to_string()).collect::<String>();
    let (mut plmns, mut mcc) = (Vec::new(), String::new());
    for info in &access.plmn_identity_info_list.0 {
        let listed = || extension(&info.r17)?.tracking_area_list.as_ref()?.0.first().copied();
        for identity in &info.plmn_identity_list.0 {
            // An absent country code repeats the previous one.
            mcc = identity.mcc.as_ref().map_or(mcc, |list| digits(&list.0));
            plmns.push(Plmn {
                mcc: mcc.clone(),
                mnc: digits(&identity.mnc.0),
                tracking_area_code: info.tracking_area_code.or_else(listed).map(|bits| bits.0 as u32),
                cell_identity: info.cell_identity.0,
                reserved_for_operator: info.cell_reserved_for_operator_use.0 == "reserved",
            });
        }
    }
    plmns
}

/// Bands of later releases, and those of satellites, are told apart by their number alone.
fn frequency_range(bands: &[u16]) -> FrequencyRange {
    match bands.iter().find_map(|&number| Band::from_number(number)) {
        Some(band) => band.frequency_range(),
        None if bands.first() > Some(&256) => FrequencyRange::Fr2_1,
        None => FrequencyRange::Fr1,
    }
}

fn carrier(carriers: &[ScsSpecificCarrier], initial: &Bwp, range: FrequencyRange) -> Option<CarrierInfo> {
    let matching =
        carriers.iter().find(|carrier| carrier.subcarrier_spacing.0 == initial.subcarrier_spacing.0);
    let carrier = matching.or(carriers.first())?;
    let (scs_khz, num_rb) = (khz(&carrier.subcarrier_spacing)?, carrier.carrier_bandwidth.0 as u32);
    let bandwidth = ChannelBandwidth::all()
        .find(|one| (one.range(), one.numerology().khz(), one.num_rb() as u32) == (range, scs_khz, num_rb));
    Some(CarrierInfo {
        bandwidth_mhz: bandwidth.map(ChannelBandwidth::mhz),
        num_rb,
        scs_khz,
        offset_to_carrier: carrier.offset_to_carrier.0 as u32,
    })
}

fn ssb(cell: &ServingCellConfigCommonSib) -> Option<SsbInfo> {
    let positions = &cell.ssb_positions_in_burst;
    let groups = positions.group_presence.map_or(vec![0], |bits| bits.ones().collect());
    let of_group = |group: usize| positions.in_one_group.ones().map(move |place| 8 * group + place);
    Some(SsbInfo {
        indices: groups.into_iter().flat_map(of_group).collect(),
        period_ms: number_in(cell.ssb_periodicity_serving_cell.0, "ms")? as u32,
        power_dbm: cell.ss_pbch_block_power.0,
    })
}

fn tdd(config: &TddUlDlConfigCommon) -> Option<TddInfo> {
    let pattern = |pattern: &TddUlDlPattern| {
        let later =
            extension(&pattern.r15).and_then(|group| group.dl_ul_transmission_periodicity_v1530.as_ref());
        let period = later.map_or(pattern.dl_ul_transmission_periodicity.0, |period| period.0);
        Some(TddPatternInfo {
            period_ms: number_in(period, "ms")?,
            downlink_slots: pattern.nrof_downlink_slots.0 as u32,
            downlink_symbols: pattern.nrof_downlink_symbols.0 as u32,
            uplink_slots: pattern.nrof_uplink_slots.0 as u32,
            uplink_symbols: pattern.nrof_uplink_symbols.0 as u32,
        })
    };
    Some(TddInfo {
        reference_scs_khz: khz(&config.reference_subcarrier_spacing)?,
        patterns: [&config.pattern1]
            .into_iter()
            .chain(&config.pattern2)
            .map(pattern)
            .collect::<Option<_>>()?,
    })
}

fn prach(config: &RachConfigCommon) -> PrachInfo {
    let generic = &config.rach_config_generic;
    let later_index = extension(&generic.r16).and_then(|group| group.prach_configuration_index_v1610);
    let wide_root = extension(&config.r16).and_then(|group| group.prach_root_sequence_index.as_ref());
    let (l_ra, root) = match (wide_root, &config.prach_root_sequence_index) {
        (Some(WideRootSequenceIndex::L571(root)), _) => (571, root.0),
        (Some(WideRootSequenceIndex::L1151(root)), _) => (1151, root.0),
        (None, PrachRootSequenceIndex::L839(root)) => (839, root.0),
        (None, PrachRootSequenceIndex::L139(root)) => (139, root.0),
    };
    PrachInfo {
        configuration_index: later_index.map_or(generic.prach_configuration_index.0, |index| index.0) as u32,
        l_ra,
        root_sequence_index: root as u32,
        zero_correlation_zone: generic.zero_correlation_zone_config.0 as u32,
        prach_scs_khz: config.msg1_subcarrier_spacing.as_ref().and_then(khz),
        msg1_frequency_start: generic.msg1_frequency_start.0 as u32,
        target_power_dbm: generic.preamble_received_target_power.0,
    }
}
