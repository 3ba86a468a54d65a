//! The uplink carrier, its initial bandwidth part and random access (TS 38.331 6.3).

use super::*;

sequence! {
    #[non_exhaustive]
    RachConfigGeneric {
        ("prach-ConfigurationIndex", prach_configuration_index: Int<0, 255>)
        ("msg1-FDM", msg1_fdm: Msg1Fdm)
        ("msg1-FrequencyStart", msg1_frequency_start: Int<0, 274>)
        ("zeroCorrelationZoneConfig", zero_correlation_zone_config: Int<0, 15>)
        ("preambleReceivedTargetPower", preamble_received_target_power: Int<-202, -60>)
        ("preambleTransMax", preamble_trans_max: PreambleTransMax)
        ("powerRampingStep", power_ramping_step: PowerRampingStep)
        ("ra-ResponseWindow", ra_response_window: RaResponseWindow)
    } [r16: RachConfigGenericR16]
    RachConfigGenericR16 {
        ("prach-ConfigurationPeriodScaling-IAB-r16",
            prach_configuration_period_scaling_iab: Option<PrachConfigurationPeriodScalingIab>)
        ("prach-ConfigurationFrameOffset-IAB-r16", prach_configuration_frame_offset_iab: Option<Int<0, 63>>)
        ("prach-ConfigurationSOffset-IAB-r16", prach_configuration_s_offset_iab: Option<Int<0, 39>>)
        ("ra-ResponseWindow-v1610", ra_response_window_v1610: Option<RaResponseWindowV1610>)
        ("prach-ConfigurationIndex-v1610", prach_configuration_index_v1610: Option<Int<256, 262>>)
    }
    UplinkConfigCommonSib {
        ("frequencyInfoUL", frequency_info_ul: FrequencyInfoUlSib)
        ("initialUplinkBWP", initial_uplink_bwp: BwpUplinkCommon)
        ("timeAlignmentTimerCommon", time_alignment_timer_common: TimeAlignmentTimer)
    }
    #[non_exhaustive]
    FrequencyInfoUlSib {
        ("frequencyBandList", frequency_band_list: Option<List<NrMultiBandInfo, 1, 8>>)
        ("absoluteFrequencyPointA", absolute_frequency_point_a: Option<Int<0, 3279165>>)
        ("scs-SpecificCarrierList", scs_specific_carrier_list: List<ScsSpecificCarrier, 1, 5>)
        ("p-Max", p_max: Option<Int<-30, 33>>)
        ("frequencyShift7p5khz", frequency_shift7_p5_khz: Option<True>)
    }
    #[non_exhaustive]
    BwpUplinkCommon {
        ("genericParameters", generic_parameters: Bwp)
        ("rach-ConfigCommon", rach_config_common: Option<SetupRelease<RachConfigCommon>>)
        ("pusch-ConfigCommon", pusch_config_common: Option<SetupRelease<PuschConfigCommon>>)
        ("pucch-ConfigCommon", pucch_config_common: Option<SetupRelease<PucchConfigCommon>>)
    }
    #[non_exhaustive]
    RachConfigCommon {
        ("rach-ConfigGeneric", rach_config_generic: RachConfigGeneric)
        ("totalNumberOfRA-Preambles", total_number_of_ra_preambles: Option<Int<1, 63>>)
        ("ssb-perRACH-OccasionAndCB-PreamblesPerSSB",
            ssb_per_rach_occasion_and_cb_preambles_per_ssb: Option<SsbPerOccasionAndPreambles>)
        ("groupBconfigured", group_b_configured: Option<GroupBConfigured>)
        ("ra-ContentionResolutionTimer", ra_contention_resolution_timer: RaContentionResolutionTimer)
        ("rsrp-ThresholdSSB", rsrp_threshold_ssb: Option<Int<0, 127>>)
        ("rsrp-ThresholdSSB-SUL", rsrp_threshold_ssb_sul: Option<Int<0, 127>>)
        ("prach-RootSequenceIndex", prach_root_sequence_index: PrachRootSequenceIndex)
        ("msg1-SubcarrierSpacing", msg1_subcarrier_spacing: Option<SubcarrierSpacing>)
        ("restrictedSetConfig", restricted_set_config: RestrictedSetConfig)
        ("msg3-transformPrecoder", msg3_transform_precoder: Option<Enabled>)
    } [r16: RachConfigCommonR16]
    GroupBConfigured {
        ("ra-Msg3SizeGroupA", ra_msg3_size_group_a: RaMsg3SizeGroupA)
        ("messagePowerOffsetGroupB", message_power_offset_group_b: MessagePowerOffsetGroupB)
        ("numberOfRA-PreamblesGroupA", number_of_ra_preambles_group_a: Int<1, 64>)
    }
    RachConfigCommonR16 {
        ("ra-PrioritizationForAccessIdentity-r16",
            ra_prioritization_for_access_identity: Option<RaPrioritizationForAccessIdentity>)
        ("prach-RootSequenceIndex-r16", prach_root_sequence_index: Option<WideRootSequenceIndex>)
    }
    RaPrioritizationForAccessIdentity {
        ("ra-Prioritization-r16", ra_prioritization: RaPrioritization)
        ("ra-PrioritizationForAI-r16", ra_prioritization_for_ai: Bits<2>)
    }
    #[non_exhaustive]
    RaPrioritization {
        ("powerRampingStepHighPriority", power_ramping_step_high_priority: PowerRampingStep)
        ("scalingFactorBI", scaling_factor_bi: Option<ScalingFactorBi>)
    }
    #[non_exhaustive]
    PuschConfigCommon {
        ("groupHoppingEnabledTransformPrecoding", group_hopping_enabled_transform_precoding: Option<Enabled>)
        ("pusch-TimeDomainAllocationList",
            pusch_time_domain_allocation_list: Option<List<PuschTimeDomainResourceAllocation, 1, 16>>)
        ("msg3-DeltaPreamble", msg3_delta_preamble: Option<Int<-1, 6>>)
        ("p0-NominalWithGrant", p0_nominal_with_grant: Option<Int<-202, 24>>)
    }
    PuschTimeDomainResourceAllocation {
        ("k2", k2: Option<Int<0, 32>>)
        ("mappingType", mapping_type: MappingType)
        ("startSymbolAndLength", start_symbol_and_length: Int<0, 127>)
    }
    #[non_exhaustive]
    PucchConfigCommon {
        ("pucch-ResourceCommon", pucch_resource_common: Option<Int<0, 15>>)
        ("pucch-GroupHopping", pucch_group_hopping: PucchGroupHopping)
        ("hoppingId", hopping_id: Option<Int<0, 1023>>)
        ("p0-nominal", p0_nominal: Option<Int<-202, 24>>)
    }
}

choice! {
    SsbPerOccasionAndPreambles {
        ("oneEighth", OneEighth: PreamblesUpTo64)
        ("oneFourth", OneFourth: PreamblesUpTo64)
        ("oneHalf", OneHalf: PreamblesUpTo64)
        ("one", One: PreamblesUpTo64)
        ("two", Two: PreamblesUpTo32)
        ("four", Four: Int<1, 16>)
        ("eight", Eight: Int<1, 8>)
        ("sixteen", Sixteen: Int<1, 4>)
    }
    PrachRootSequenceIndex {
        ("l839", L839: Int<0, 837>)
        ("l139", L139: Int<0, 137>)
    }
    WideRootSequenceIndex {
        ("l571", L571: Int<0, 569>)
        ("l1151", L1151: Int<0, 1149>)
    }
}

enumerated! {
    Msg1Fdm { "one" "two" "four" "eight" }
    PreambleTransMax { "n3" "n4" "n5" "n6" "n7" "n8" "n10" "n20" "n50" "n100" "n200" }
    PowerRampingStep { "dB0" "dB2" "dB4" "dB6" }
    RaResponseWindow { "sl1" "sl2" "sl4" "sl8" "sl10" "sl20" "sl40" "sl80" }
    PrachConfigurationPeriodScalingIab { "scf1" "scf2" "scf4" "scf8" "scf16" "scf32" "scf64" }
    RaResponseWindowV1610 { "sl60" "sl160" }
    PreamblesUpTo64 {
        "n4" "n8" "n12" "n16" "n20" "n24" "n28" "n32" "n36" "n40" "n44" "n48" "n52" "n56" "n60" "n64"
    }
    PreamblesUpTo32 { "n4" "n8" "n12" "n16" "n20" "n24" "n28" "n32" }
    RaMsg3SizeGroupA {
        "b56" "b144" "b208" "b256" "b282" "b480" "b640" "b800" "b1000" "b72" "spare6" "spare5" "spare4"
        "spare3" "spare2" "spare1"
    }
    MessagePowerOffsetGroupB { "minusinfinity" "dB0" "dB5" "dB8" "dB10" "dB12" "dB15" "dB18" }
    RaContentionResolutionTimer { "sf8" "sf16" "sf24" "sf32" "sf40" "sf48" "sf56" "sf64" }
    RestrictedSetConfig { "unrestrictedSet" "restrictedSetTypeA" "restrictedSetTypeB" }
    ScalingFactorBi { "zero" "dot25" "dot5" "dot75" }
    PucchGroupHopping { "neither" "enable" "disable" }
    TimeAlignmentTimer { "ms500" "ms750" "ms1280" "ms1920" "ms2560" "ms5120" "ms10240" "infinity" }
}
