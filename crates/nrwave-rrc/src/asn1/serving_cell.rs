//! The serving cell, and what its downlink and uplink share (TS 38.331 6.3).

use super::*;

sequence! {
    #[non_exhaustive]
    ServingCellConfigCommonSib {
        ("downlinkConfigCommon", downlink_config_common: DownlinkConfigCommonSib)
        ("uplinkConfigCommon", uplink_config_common: Option<UplinkConfigCommonSib>)
        ("supplementaryUplink", supplementary_uplink: Option<UplinkConfigCommonSib>)
        ("n-TimingAdvanceOffset", n_timing_advance_offset: Option<NTimingAdvanceOffset>)
        ("ssb-PositionsInBurst", ssb_positions_in_burst: SsbPositionsInBurst)
        ("ssb-PeriodicityServingCell", ssb_periodicity_serving_cell: SsbPeriodicityServingCell)
        ("tdd-UL-DL-ConfigurationCommon", tdd_ul_dl_configuration_common: Option<TddUlDlConfigCommon>)
        ("ss-PBCH-BlockPower", ss_pbch_block_power: Int<-60, 50>)
    }
    NrMultiBandInfo {
        ("freqBandIndicatorNR", freq_band_indicator_nr: Option<Int<1, 1024>>)
        ("nr-NS-PmaxList", nr_ns_pmax_list: Option<List<NrNsPmaxValue, 1, 8>>)
    }
    NrNsPmaxValue {
        ("additionalPmax", additional_pmax: Option<Int<-30, 33>>)
        ("additionalSpectrumEmission", additional_spectrum_emission: Int<0, 7>)
    }
    #[non_exhaustive]
    ScsSpecificCarrier {
        ("offsetToCarrier", offset_to_carrier: Int<0, 2199>)
        ("subcarrierSpacing", subcarrier_spacing: SubcarrierSpacing)
        ("carrierBandwidth", carrier_bandwidth: Int<1, 275>)
    } [r15: ScsSpecificCarrierR15]
    ScsSpecificCarrierR15 {
        ("txDirectCurrentLocation", tx_direct_current_location: Option<Int<0, 4095>>)
    }
    Bwp {
        ("locationAndBandwidth", location_and_bandwidth: Int<0, 37949>)
        ("subcarrierSpacing", subcarrier_spacing: SubcarrierSpacing)
        ("cyclicPrefix", cyclic_prefix: Option<Extended>)
    }
    SsbPositionsInBurst {
        ("inOneGroup", in_one_group: Bits<8>)
        ("groupPresence", group_presence: Option<Bits<8>>)
    }
    #[non_exhaustive]
    TddUlDlConfigCommon {
        ("referenceSubcarrierSpacing", reference_subcarrier_spacing: SubcarrierSpacing)
        ("pattern1", pattern1: TddUlDlPattern)
        ("pattern2", pattern2: Option<TddUlDlPattern>)
    }
    #[non_exhaustive]
    TddUlDlPattern {
        ("dl-UL-TransmissionPeriodicity", dl_ul_transmission_periodicity: DlUlTransmissionPeriodicity)
        ("nrofDownlinkSlots", nrof_downlink_slots: Int<0, 320>)
        ("nrofDownlinkSymbols", nrof_downlink_symbols: Int<0, 13>)
        ("nrofUplinkSlots", nrof_uplink_slots: Int<0, 320>)
        ("nrofUplinkSymbols", nrof_uplink_symbols: Int<0, 13>)
    } [r15: TddUlDlPatternR15]
    TddUlDlPatternR15 {
        ("dl-UL-TransmissionPeriodicity-v1530",
            dl_ul_transmission_periodicity_v1530: Option<DlUlTransmissionPeriodicityV1530>)
    }
}

enumerated! {
    SubcarrierSpacing { "kHz15" "kHz30" "kHz60" "kHz120" "kHz240" "kHz480-v1700" "kHz960-v1700" "spare1" }
    Extended { "extended" }
    NTimingAdvanceOffset { "n0" "n25600" "n39936" }
    SsbPeriodicityServingCell { "ms5" "ms10" "ms20" "ms40" "ms80" "ms160" }
    DlUlTransmissionPeriodicity { "ms0p5" "ms0p625" "ms1" "ms1p25" "ms2" "ms2p5" "ms5" "ms10" }
    DlUlTransmissionPeriodicityV1530 { "ms3" "ms4" }
}
