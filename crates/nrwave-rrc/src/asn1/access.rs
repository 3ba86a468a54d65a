//! Who may use the cell: its networks, selection thresholds, timers and barring (TS 38.331 6.3).

use super::*;

sequence! {
    CellSelectionInfo {
        ("q-RxLevMin", q_rx_lev_min: Int<-70, -22>)
        ("q-RxLevMinOffset", q_rx_lev_min_offset: Option<Int<1, 8>>)
        ("q-RxLevMinSUL", q_rx_lev_min_sul: Option<Int<-70, -22>>)
        ("q-QualMin", q_qual_min: Option<Int<-43, -12>>)
        ("q-QualMinOffset", q_qual_min_offset: Option<Int<1, 8>>)
    }
    #[non_exhaustive]
    CellAccessRelatedInfo {
        ("plmn-IdentityInfoList", plmn_identity_info_list: List<PlmnIdentityInfo, 1, 12>)
        ("cellReservedForOtherUse", cell_reserved_for_other_use: Option<True>)
    } [r16: CellAccessRelatedInfoR16]
    #[non_exhaustive]
    PlmnIdentityInfo {
        ("plmn-IdentityList", plmn_identity_list: List<PlmnIdentity, 1, 12>)
        ("trackingAreaCode", tracking_area_code: Option<Bits<24>>)
        ("ranac", ranac: Option<Int<0, 255>>)
        ("cellIdentity", cell_identity: Bits<36>)
        ("cellReservedForOperatorUse", cell_reserved_for_operator_use: CellReservedForOperatorUse)
    } [r16: PlmnIdentityInfoR16, r17: PlmnIdentityInfoR17]
    PlmnIdentity {
        ("mcc", mcc: Option<List<Int<0, 9>, 3, 3>>)
        ("mnc", mnc: List<Int<0, 9>, 2, 3>)
    }
    PlmnIdentityInfoR16 {
        ("iab-Support-r16", iab_support: Option<True>)
    }
    PlmnIdentityInfoR17 {
        ("trackingAreaList-r17", tracking_area_list: Option<List<Bits<24>, 1, 12>>)
        ("gNB-ID-Length-r17", gnb_id_length: Option<Int<22, 32>>)
    }
    CellAccessRelatedInfoR16 {
        ("cellReservedForFutureUse-r16", cell_reserved_for_future_use: Option<True>)
        ("npn-IdentityInfoList-r16", npn_identity_info_list: Option<List<NpnIdentityInfo, 1, 12>>)
    }
    #[non_exhaustive]
    NpnIdentityInfo {
        ("npn-IdentityList-r16", npn_identity_list: List<NpnIdentity, 1, 12>)
        ("trackingAreaCode-r16", tracking_area_code: Bits<24>)
        ("ranac-r16", ranac: Option<Int<0, 255>>)
        ("cellIdentity-r16", cell_identity: Bits<36>)
        ("cellReservedForOperatorUse-r16", cell_reserved_for_operator_use: CellReservedForOperatorUse)
        ("iab-Support-r16", iab_support: Option<True>)
    }
    PniNpn {
        ("plmn-Identity-r16", plmn_identity: PlmnIdentity)
        ("cag-IdentityList-r16", cag_identity_list: List<CagIdentityInfo, 1, 12>)
    }
    CagIdentityInfo {
        ("cag-Identity-r16", cag_identity: Bits<32>)
        ("manualCAGselectionAllowed-r16", manual_cag_selection_allowed: Option<True>)
    }
    Snpn {
        ("plmn-Identity-r16", plmn_identity: PlmnIdentity)
        ("nid-List-r16", nid_list: List<Bits<44>, 1, 12>)
    }
    ConnEstFailureControl {
        ("connEstFailCount", conn_est_fail_count: ConnEstFailCount)
        ("connEstFailOffsetValidity", conn_est_fail_offset_validity: ConnEstFailOffsetValidity)
        ("connEstFailOffset", conn_est_fail_offset: Option<Int<0, 15>>)
    }
    #[non_exhaustive]
    UeTimersAndConstants {
        ("t300", t300: RequestTimer)
        ("t301", t301: RequestTimer)
        ("t310", t310: T310)
        ("n310", n310: N310)
        ("t311", t311: T311)
        ("n311", n311: N311)
        ("t319", t319: RequestTimer)
    }
    UacBarringInfo {
        ("uac-BarringForCommon", uac_barring_for_common: Option<List<UacBarringPerCat, 1, 63>>)
        ("uac-BarringPerPLMN-List", uac_barring_per_plmn_list: Option<List<UacBarringPerPlmn, 1, 12>>)
        ("uac-BarringInfoSetList", uac_barring_info_set_list: List<UacBarringInfoSet, 1, 8>)
        ("uac-AccessCategory1-SelectionAssistanceInfo",
            uac_access_category1_selection_assistance_info: Option<UacAccessCategory1SelectionAssistanceInfo>)
    }
    UacBarringPerCat {
        ("accessCategory", access_category: Int<1, 63>)
        ("uac-barringInfoSetIndex", uac_barring_info_set_index: Int<1, 8>)
    }
    UacBarringPerPlmn {
        ("plmn-IdentityIndex", plmn_identity_index: Int<1, 12>)
        ("uac-ACBarringListType", uac_ac_barring_list_type: Option<UacAcBarringListType>)
    }
    UacBarringInfoSet {
        ("uac-BarringFactor", uac_barring_factor: UacBarringFactor)
        ("uac-BarringTime", uac_barring_time: UacBarringTime)
        ("uac-BarringForAccessIdentity", uac_barring_for_access_identity: Bits<7>)
    }
}

choice! {
    NpnIdentity {
        ("pni-npn-r16", PniNpn: PniNpn)
        ("snpn-r16", Snpn: Snpn)
    }
    UacAcBarringListType {
        ("uac-ImplicitACBarringList", UacImplicitAcBarringList: List<Int<1, 8>, 63, 63>)
        ("uac-ExplicitACBarringList", UacExplicitAcBarringList: List<UacBarringPerCat, 1, 63>)
    }
    UacAccessCategory1SelectionAssistanceInfo {
        ("plmnCommon",
            PlmnCommon: UacAccessCategory1SelectionAssistanceInfoUacAccessCategory1SelectionAssistanceInfo)
        ("individualPLMNList",
            IndividualPlmnList: List<UacAccessCategory1SelectionAssistanceInfoUacAccessCategory1SelectionAssistanceInfo, 2, 12>)
    }
}

enumerated! {
    CellReservedForOperatorUse { "reserved" "notReserved" }
    ConnEstFailCount { "n1" "n2" "n3" "n4" }
    ConnEstFailOffsetValidity { "s30" "s60" "s120" "s240" "s300" "s420" "s600" "s900" }
    RequestTimer { "ms100" "ms200" "ms300" "ms400" "ms600" "ms1000" "ms1500" "ms2000" }
    T310 { "ms0" "ms50" "ms100" "ms200" "ms500" "ms1000" "ms2000" }
    N310 { "n1" "n2" "n3" "n4" "n6" "n8" "n10" "n20" }
    T311 { "ms1000" "ms3000" "ms5000" "ms10000" "ms15000" "ms20000" "ms30000" }
    N311 { "n1" "n2" "n3" "n4" "n5" "n6" "n8" "n10" }
    UacBarringFactor {
        "p00" "p05" "p10" "p15" "p20" "p25" "p30" "p40" "p50" "p60" "p70" "p75" "p80" "p85" "p90" "p95"
    }
    UacBarringTime { "s4" "s8" "s16" "s32" "s64" "s128" "s256" "s512" }
    UacAccessCategory1SelectionAssistanceInfoUacAccessCategory1SelectionAssistanceInfo { "a" "b" "c" }
}
