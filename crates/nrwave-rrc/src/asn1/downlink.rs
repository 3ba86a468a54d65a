//! The downlink carrier, its initial bandwidth part and paging (TS 38.331 6.3).

use super::*;

sequence! {
    #[non_exhaustive]
    DownlinkConfigCommonSib {
        ("frequencyInfoDL", frequency_info_dl: FrequencyInfoDlSib)
        ("initialDownlinkBWP", initial_downlink_bwp: BwpDownlinkCommon)
        ("bcch-Config", bcch_config: BcchConfig)
        ("pcch-Config", pcch_config: PcchConfig)
    }
    FrequencyInfoDlSib {
        ("frequencyBandList", frequency_band_list: List<NrMultiBandInfo, 1, 8>)
        ("offsetToPointA", offset_to_point_a: Int<0, 2199>)
        ("scs-SpecificCarrierList", scs_specific_carrier_list: List<ScsSpecificCarrier, 1, 5>)
    }
    #[non_exhaustive]
    BwpDownlinkCommon {
        ("genericParameters", generic_parameters: Bwp)
        ("pdcch-ConfigCommon", pdcch_config_common: Option<SetupRelease<PdcchConfigCommon>>)
        ("pdsch-ConfigCommon", pdsch_config_common: Option<SetupRelease<PdschConfigCommon>>)
    }
    #[non_exhaustive]
    PdcchConfigCommon {
        ("controlResourceSetZero", control_resource_set_zero: Option<Int<0, 15>>)
        ("commonControlResourceSet", common_control_resource_set: Option<ControlResourceSet>)
        ("searchSpaceZero", search_space_zero: Option<Int<0, 15>>)
        ("commonSearchSpaceList", common_search_space_list: Option<List<SearchSpace, 1, 4>>)
        ("searchSpaceSIB1", search_space_sib1: Option<Int<0, 39>>)
        ("searchSpaceOtherSystemInformation", search_space_other_system_information: Option<Int<0, 39>>)
        ("pagingSearchSpace", paging_search_space: Option<Int<0, 39>>)
        ("ra-SearchSpace", ra_search_space: Option<Int<0, 39>>)
    } [r15: PdcchConfigCommonR15]
    #[non_exhaustive]
    ControlResourceSet {
        ("controlResourceSetId", control_resource_set_id: Int<0, 11>)
        ("frequencyDomainResources", frequency_domain_resources: Bits<45>)
        ("duration", duration: Int<1, 3>)
        ("cce-REG-MappingType", cce_reg_mapping_type: CceRegMappingType)
        ("precoderGranularity", precoder_granularity: PrecoderGranularity)
        ("tci-StatesPDCCH-ToAddList", tci_states_pdcch_to_add_list: Option<List<Int<0, 127>, 1, 64>>)
        ("tci-StatesPDCCH-ToReleaseList", tci_states_pdcch_to_release_list: Option<List<Int<0, 127>, 1, 64>>)
        ("tci-PresentInDCI", tci_present_in_dci: Option<Enabled>)
        ("pdcch-DMRS-ScramblingID", pdcch_dmrs_scrambling_id: Option<Int<0, 65535>>)
    }
    Interleaved {
        ("reg-BundleSize", reg_bundle_size: RegBundleSize)
        ("interleaverSize", interleaver_size: RegBundleSize)
        ("shiftIndex", shift_index: Option<Int<0, 274>>)
    }
    SearchSpace {
        ("searchSpaceId", search_space_id: Int<0, 39>)
        ("controlResourceSetId", control_resource_set_id: Option<Int<0, 11>>)
        ("monitoringSlotPeriodicityAndOffset",
            monitoring_slot_periodicity_and_offset: Option<MonitoringSlotPeriodicityAndOffset>)
        ("duration", duration: Option<Int<2, 2559>>)
        ("monitoringSymbolsWithinSlot", monitoring_symbols_within_slot: Option<Bits<14>>)
        ("nrofCandidates", nrof_candidates: Option<NrofCandidates>)
        ("searchSpaceType", search_space_type: Option<SearchSpaceType>)
    }
    NrofCandidates {
        ("aggregationLevel1", aggregation_level1: Candidates)
        ("aggregationLevel2", aggregation_level2: Candidates)
        ("aggregationLevel4", aggregation_level4: Candidates)
        ("aggregationLevel8", aggregation_level8: Candidates)
        ("aggregationLevel16", aggregation_level16: Candidates)
    }
    CommonSearchSpace {
        ("dci-Format0-0-AndFormat1-0", dci_format0_0_and_format1_0: Option<Empty>)
        ("dci-Format2-0", dci_format2_0: Option<DciFormat2_0>)
        ("dci-Format2-1", dci_format2_1: Option<Empty>)
        ("dci-Format2-2", dci_format2_2: Option<Empty>)
        ("dci-Format2-3", dci_format2_3: Option<DciFormat2_3>)
    }
    #[non_exhaustive]
    Empty {}
    #[non_exhaustive]
    DciFormat2_0 {
        ("nrofCandidates-SFI", nrof_candidates_sfi: NrofCandidatesSfi)
    }
    NrofCandidatesSfi {
        ("aggregationLevel1", aggregation_level1: Option<NrofCandidatesSfiCandidates>)
        ("aggregationLevel2", aggregation_level2: Option<NrofCandidatesSfiCandidates>)
        ("aggregationLevel4", aggregation_level4: Option<NrofCandidatesSfiCandidates>)
        ("aggregationLevel8", aggregation_level8: Option<NrofCandidatesSfiCandidates>)
        ("aggregationLevel16", aggregation_level16: Option<NrofCandidatesSfiCandidates>)
    }
    #[non_exhaustive]
    DciFormat2_3 {
        ("dummy1", dummy1: Option<Dummy1>)
        ("dummy2", dummy2: NrofCandidatesSfiCandidates)
    }
    #[non_exhaustive]
    UeSearchSpace {
        ("dci-Formats", dci_formats: DciFormats)
    }
    PdcchConfigCommonR15 {
        ("firstPDCCH-MonitoringOccasionOfPO",
            first_pdcch_monitoring_occasion_of_po: Option<FirstMonitoringOccasion>)
    }
    #[non_exhaustive]
    PdschConfigCommon {
        ("pdsch-TimeDomainAllocationList",
            pdsch_time_domain_allocation_list: Option<List<PdschTimeDomainResourceAllocation, 1, 16>>)
    }
    PdschTimeDomainResourceAllocation {
        ("k0", k0: Option<Int<0, 32>>)
        ("mappingType", mapping_type: MappingType)
        ("startSymbolAndLength", start_symbol_and_length: Int<0, 127>)
    }
    #[non_exhaustive]
    BcchConfig {
        ("modificationPeriodCoeff", modification_period_coeff: ModificationPeriodCoeff)
    }
    #[non_exhaustive]
    PcchConfig {
        ("defaultPagingCycle", default_paging_cycle: PagingCycle)
        ("nAndPagingFrameOffset", n_and_paging_frame_offset: NAndPagingFrameOffset)
        ("ns", ns: PagingOccasions)
        ("firstPDCCH-MonitoringOccasionOfPO",
            first_pdcch_monitoring_occasion_of_po: Option<PcchConfigFirstMonitoringOccasion>)
    }
}

choice! {
    CceRegMappingType {
        ("interleaved", Interleaved: Interleaved)
        ("nonInterleaved", NonInterleaved: ())
    }
    MonitoringSlotPeriodicityAndOffset {
        ("sl1", Sl1: ())
        ("sl2", Sl2: Int<0, 1>)
        ("sl4", Sl4: Int<0, 3>)
        ("sl5", Sl5: Int<0, 4>)
        ("sl8", Sl8: Int<0, 7>)
        ("sl10", Sl10: Int<0, 9>)
        ("sl16", Sl16: Int<0, 15>)
        ("sl20", Sl20: Int<0, 19>)
        ("sl40", Sl40: Int<0, 39>)
        ("sl80", Sl80: Int<0, 79>)
        ("sl160", Sl160: Int<0, 159>)
        ("sl320", Sl320: Int<0, 319>)
        ("sl640", Sl640: Int<0, 639>)
        ("sl1280", Sl1280: Int<0, 1279>)
        ("sl2560", Sl2560: Int<0, 2559>)
    }
    SearchSpaceType {
        ("common", Common: CommonSearchSpace)
        ("ue-Specific", UeSpecific: UeSearchSpace)
    }
    FirstMonitoringOccasion {
        ("sCS15KHZoneT", Scs15KhzOneT: List<Int<0, 139>, 1, 4>)
        ("sCS30KHZoneT-SCS15KHZhalfT", Scs30KhzOneTScs15KhzHalfT: List<Int<0, 279>, 1, 4>)
        ("sCS60KHZoneT-SCS30KHZhalfT-SCS15KHZquarterT",
            Scs60KhzOneTScs30KhzHalfTScs15KhzQuarterT: List<Int<0, 559>, 1, 4>)
        ("sCS120KHZoneT-SCS60KHZhalfT-SCS30KHZquarterT-SCS15KHZoneEighthT",
            Scs120KhzOneTScs60KhzHalfTScs30KhzQuarterTScs15KhzOneEighthT: List<Int<0, 1119>, 1, 4>)
        ("sCS120KHZhalfT-SCS60KHZquarterT-SCS30KHZoneEighthT-SCS15KHZoneSixteenthT",
            Scs120KhzHalfTScs60KhzQuarterTScs30KhzOneEighthTScs15KhzOneSixteenthT: List<Int<0, 2239>, 1, 4>)
        ("sCS120KHZquarterT-SCS60KHZoneEighthT-SCS30KHZoneSixteenthT",
            Scs120KhzQuarterTScs60KhzOneEighthTScs30KhzOneSixteenthT: List<Int<0, 4479>, 1, 4>)
        ("sCS120KHZoneEighthT-SCS60KHZoneSixteenthT",
            Scs120KhzOneEighthTScs60KhzOneSixteenthT: List<Int<0, 8959>, 1, 4>)
        ("sCS120KHZoneSixteenthT", Scs120KhzOneSixteenthT: List<Int<0, 17919>, 1, 4>)
    }
    NAndPagingFrameOffset {
        ("oneT", OneT: ())
        ("halfT", HalfT: Int<0, 1>)
        ("quarterT", QuarterT: Int<0, 3>)
        ("oneEighthT", OneEighthT: Int<0, 7>)
        ("oneSixteenthT", OneSixteenthT: Int<0, 15>)
    }
    PcchConfigFirstMonitoringOccasion {
        ("sCS15KHZoneT", Scs15KhzOneT: List<Int<0, 139>, 1, 4>)
        ("sCS30KHZoneT-SCS15KHZhalfT", Scs30KhzOneTScs15KhzHalfT: List<Int<0, 279>, 1, 4>)
        ("sCS60KHZoneT-SCS30KHZhalfT-SCS15KHZquarterT",
            Scs60KhzOneTScs30KhzHalfTScs15KhzQuarterT: List<Int<0, 559>, 1, 4>)
        ("sCS120KHZoneT-SCS60KHZhalfT-SCS30KHZquarterT-SCS15KHZoneEighthT",
            Scs120KhzOneTScs60KhzHalfTScs30KhzQuarterTScs15KhzOneEighthT: List<Int<0, 1119>, 1, 4>)
        ("sCS120KHZhalfT-SCS60KHZquarterT-SCS30KHZoneEighthT-SCS15KHZoneSixteenthT",
            Scs120KhzHalfTScs60KhzQuarterTScs30KhzOneEighthTScs15KhzOneSixteenthT: List<Int<0, 2239>, 1, 4>)
        ("sCS480KHZoneT-SCS120KHZquarterT-SCS60KHZoneEighthT-SCS30KHZoneSixteenthT",
            Scs480KhzOneTScs120KhzQuarterTScs60KhzOneEighthTScs30KhzOneSixteenthT: List<Int<0, 4479>, 1, 4>)
        ("sCS480KHZhalfT-SCS120KHZoneEighthT-SCS60KHZoneSixteenthT",
            Scs480KhzHalfTScs120KhzOneEighthTScs60KhzOneSixteenthT: List<Int<0, 8959>, 1, 4>)
        ("sCS480KHZquarterT-SCS120KHZoneSixteenthT",
            Scs480KhzQuarterTScs120KhzOneSixteenthT: List<Int<0, 17919>, 1, 4>)
    }
}

enumerated! {
    RegBundleSize { "n2" "n3" "n6" }
    PrecoderGranularity { "sameAsREG-bundle" "allContiguousRBs" }
    Candidates { "n0" "n1" "n2" "n3" "n4" "n5" "n6" "n8" }
    NrofCandidatesSfiCandidates { "n1" "n2" }
    Dummy1 { "sl1" "sl2" "sl4" "sl5" "sl8" "sl10" "sl16" "sl20" }
    DciFormats { "formats0-0-And-1-0" "formats0-1-And-1-1" }
    MappingType { "typeA" "typeB" }
    ModificationPeriodCoeff { "n2" "n4" "n8" "n16" }
    PagingCycle { "rf32" "rf64" "rf128" "rf256" }
    PagingOccasions { "four" "two" "one" }
}
