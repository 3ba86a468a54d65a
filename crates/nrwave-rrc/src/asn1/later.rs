//! What Releases 16 and 17 append to SIB1 (TS 38.331 6.3).

use super::*;

sequence! {
    Sib1V1610 {
        ("idleModeMeasurementsEUTRA-r16", idle_mode_measurements_eutra: Option<True>)
        ("idleModeMeasurementsNR-r16", idle_mode_measurements_nr: Option<True>)
        ("posSI-SchedulingInfo-r16", pos_si_scheduling_info: Option<PosSiSchedulingInfo>)
        ("nonCriticalExtension", non_critical_extension: Option<Sib1V1630>)
    }
    #[non_exhaustive]
    PosSiSchedulingInfo {
        ("posSchedulingInfoList-r16", pos_scheduling_info_list: List<PosSchedulingInfo, 1, 32>)
        ("posSI-RequestConfig-r16", pos_si_request_config: Option<SiRequestConfig>)
        ("posSI-RequestConfigSUL-r16", pos_si_request_config_sul: Option<SiRequestConfig>)
    }
    #[non_exhaustive]
    PosSchedulingInfo {
        ("offsetToSI-Used-r16", offset_to_si_used: Option<True>)
        ("posSI-Periodicity-r16", pos_si_periodicity: SiPeriodicity)
        ("posSI-BroadcastStatus-r16", pos_si_broadcast_status: SiBroadcastStatus)
        ("posSIB-MappingInfo-r16", pos_sib_mapping_info: List<PosSibType, 1, 32>)
    }
    PosSibType {
        ("encrypted-r16", encrypted: Option<True>)
        ("gnss-id-r16", gnss_id: Option<GnssId>)
        ("sbas-id-r16", sbas_id: Option<SbasId>)
        ("posSibType-r16", pos_sib_type: PosSibName)
        ("areaScope-r16", area_scope: Option<True>)
    }
    #[non_exhaustive]
    GnssId {
        ("gnss-id-r16", gnss_id: GnssName)
    }
    #[non_exhaustive]
    SbasId {
        ("sbas-id-r16", sbas_id: SbasName)
    }
    Sib1V1630 {
        ("uac-BarringInfo-v1630", uac_barring_info_v1630: Option<UacBarringInfoV1630>)
        ("nonCriticalExtension", non_critical_extension: Option<Sib1V1700>)
    }
    UacBarringInfoV1630 {
        ("uac-AC1-SelectAssistInfo-r16", uac_ac1_select_assist_info: List<UacAc1SelectAssistInfo, 2, 12>)
    }
    Sib1V1700 {
        ("hsdn-Cell-r17", hsdn_cell: Option<True>)
        ("uac-BarringInfo-v1700", uac_barring_info_v1700: Option<UacBarringInfoV1700>)
        ("sdt-ConfigCommon-r17", sdt_config_common: Option<SdtConfigCommonSib>)
        ("redCap-ConfigCommon-r17", red_cap_config_common: Option<RedCapConfigCommonSib>)
        ("featurePriorities-r17", feature_priorities: Option<FeaturePriorities>)
        ("si-SchedulingInfo-v1700", si_scheduling_info_v1700: Option<SiSchedulingInfoV1700>)
        ("hyperSFN-r17", hyper_sfn: Option<Bits<10>>)
        ("eDRX-AllowedIdle-r17", e_drx_allowed_idle: Option<True>)
        ("eDRX-AllowedInactive-r17", e_drx_allowed_inactive: Option<True>)
        ("intraFreqReselectionRedCap-r17", intra_freq_reselection_red_cap: Option<IntraFreqReselectionRedCap>)
        ("cellBarredNTN-r17", cell_barred_ntn: Option<Barring>)
        ("nonCriticalExtension", non_critical_extension: Option<Sib1V1740>)
    }
    UacBarringInfoV1700 {
        ("uac-BarringInfoSetList-v1700", uac_barring_info_set_list_v1700: List<UacBarringInfoSetV1700, 1, 8>)
    }
    UacBarringInfoSetV1700 {
        ("uac-BarringFactorForAI3-r17", uac_barring_factor_for_ai3: Option<UacBarringFactor>)
    }
    SdtConfigCommonSib {
        ("sdt-RSRP-Threshold-r17", sdt_rsrp_threshold: Option<Int<0, 127>>)
        ("sdt-LogicalChannelSR-DelayTimer-r17",
            sdt_logical_channel_sr_delay_timer: Option<SdtLogicalChannelSrDelayTimer>)
        ("sdt-DataVolumeThreshold-r17", sdt_data_volume_threshold: SdtDataVolumeThreshold)
        ("t319a-r17", t319_a: T319A)
    }
    #[non_exhaustive]
    RedCapConfigCommonSib {
        ("halfDuplexRedCapAllowed-r17", half_duplex_red_cap_allowed: Option<True>)
        ("cellBarredRedCap-r17", cell_barred_red_cap: Option<CellBarredRedCap>)
    }
    CellBarredRedCap {
        ("cellBarredRedCap1Rx-r17", cell_barred_red_cap1_rx: Barring)
        ("cellBarredRedCap2Rx-r17", cell_barred_red_cap2_rx: Barring)
    }
    FeaturePriorities {
        ("redCapPriority-r17", red_cap_priority: Option<Int<0, 7>>)
        ("slicingPriority-r17", slicing_priority: Option<Int<0, 7>>)
        ("msg3-Repetitions-Priority-r17", msg3_repetitions_priority: Option<Int<0, 7>>)
        ("sdt-Priority-r17", sdt_priority: Option<Int<0, 7>>)
    }
    SiSchedulingInfoV1700 {
        ("schedulingInfoList2-r17", scheduling_info_list2: List<SchedulingInfo2, 1, 32>)
        ("dummy", dummy: Option<SiRequestConfig>)
    }
    SchedulingInfo2 {
        ("si-BroadcastStatus-r17", si_broadcast_status: SiBroadcastStatus)
        ("si-WindowPosition-r17", si_window_position: Int<1, 256>)
        ("si-Periodicity-r17", si_periodicity: SiPeriodicity)
        ("sib-MappingInfo-r17", sib_mapping_info: List<SibTypeInfoV1700, 1, 32>)
    }
    SibTypeInfoV1700 {
        ("sibType-r17", sib_type: SibTypeV1700)
        ("valueTag-r17", value_tag: Option<Int<0, 31>>)
        ("areaScope-r17", area_scope: Option<True>)
    }
    PosSibTypeV1700 {
        ("posSibType-r17", pos_sib_type: PosSibNameV1700)
        ("encrypted-r17", encrypted: Option<True>)
        ("gnss-id-r17", gnss_id: Option<GnssId>)
        ("sbas-id-r17", sbas_id: Option<SbasId>)
    }
    Sib1V1740 {
        ("si-SchedulingInfo-v1740", si_scheduling_info_v1740: Option<SiSchedulingInfoV1740>)
        ("nonCriticalExtension", non_critical_extension: Option<Unread>)
    }
    SiSchedulingInfoV1740 {
        ("si-RequestConfigRedCap-r17", si_request_config_red_cap: Option<SiRequestConfig>)
    }
}

choice! {
    SibTypeV1700 {
        ("type1-r17", Type1: SibNameV1700)
        ("type2-r17", Type2: PosSibTypeV1700)
    }
}

enumerated! {
    GnssName { "gps" "sbas" "qzss" "galileo" "glonass" "bds" ... }
    SbasName { "waas" "egnos" "msas" "gagan" ... }
    PosSibName {
        "posSibType1-1" "posSibType1-2" "posSibType1-3" "posSibType1-4" "posSibType1-5" "posSibType1-6"
        "posSibType1-7" "posSibType1-8" "posSibType2-1" "posSibType2-2" "posSibType2-3" "posSibType2-4"
        "posSibType2-5" "posSibType2-6" "posSibType2-7" "posSibType2-8" "posSibType2-9" "posSibType2-10"
        "posSibType2-11" "posSibType2-12" "posSibType2-13" "posSibType2-14" "posSibType2-15" "posSibType2-16"
        "posSibType2-17" "posSibType2-18" "posSibType2-19" "posSibType2-20" "posSibType2-21" "posSibType2-22"
        "posSibType2-23" "posSibType3-1" "posSibType4-1" "posSibType5-1" "posSibType6-1" "posSibType6-2"
        "posSibType6-3" ...
    }
    UacAc1SelectAssistInfo { "a" "b" "c" "notConfigured" }
    SdtLogicalChannelSrDelayTimer { "sf20" "sf40" "sf64" "sf128" "sf512" "sf1024" "sf2560" "spare1" }
    SdtDataVolumeThreshold {
        "byte32" "byte100" "byte200" "byte400" "byte600" "byte800" "byte1000" "byte2000" "byte4000" "byte8000"
        "byte9000" "byte10000" "byte12000" "byte24000" "byte48000" "byte96000"
    }
    T319A {
        "ms100" "ms200" "ms300" "ms400" "ms600" "ms1000" "ms2000" "ms3000" "ms4000" "spare7" "spare6" "spare5"
        "spare4" "spare3" "spare2" "spare1"
    }
    Barring { "barred" "notBarred" }
    SibNameV1700 {
        "sibType15" "sibType16" "sibType17" "sibType18" "sibType19" "sibType20" "sibType21" "sibType22-v1800"
        "sibType23-v1800" "sibType24-v1800" "sibType25-v1800" "spare5" "spare4" "spare3" "spare2" "spare1" ...
    }
    PosSibNameV1700 {
        "posSibType1-9" "posSibType1-10" "posSibType2-24" "posSibType2-25" "posSibType6-4" "posSibType6-5"
        "posSibType6-6" "posSibType2-17a-v1770" "posSibType2-18a-v1770" "posSibType2-20a-v1770"
        "posSibType1-11-v1800" "posSibType1-12-v1800" "posSibType2-26-v1800" "posSibType2-27-v1800" "spare2"
        "spare1" ...
    }
    IntraFreqReselectionRedCap { "allowed" "notAllowed" }
}
