//! When the other system information is sent (TS 38.331 6.3).

use super::*;

sequence! {
    #[non_exhaustive]
    SiSchedulingInfo {
        ("schedulingInfoList", scheduling_info_list: List<SchedulingInfo, 1, 32>)
        ("si-WindowLength", si_window_length: SiWindowLength)
        ("si-RequestConfig", si_request_config: Option<SiRequestConfig>)
        ("si-RequestConfigSUL", si_request_config_sul: Option<SiRequestConfig>)
        ("systemInformationAreaID", system_information_area_id: Option<Bits<24>>)
    }
    SchedulingInfo {
        ("si-BroadcastStatus", si_broadcast_status: SiBroadcastStatus)
        ("si-Periodicity", si_periodicity: SiPeriodicity)
        ("sib-MappingInfo", sib_mapping_info: List<SibTypeInfo, 1, 32>)
    }
    SibTypeInfo {
        ("type", kind: SibType)
        ("valueTag", value_tag: Option<Int<0, 31>>)
        ("areaScope", area_scope: Option<True>)
    }
    SiRequestConfig {
        ("rach-OccasionsSI", rach_occasions_si: Option<RachOccasionsSi>)
        ("si-RequestPeriod", si_request_period: Option<SiRequestPeriod>)
        ("si-RequestResources", si_request_resources: List<SiRequestResources, 1, 32>)
    }
    RachOccasionsSi {
        ("rach-ConfigSI", rach_config_si: RachConfigGeneric)
        ("ssb-perRACH-Occasion", ssb_per_rach_occasion: SsbPerRachOccasion)
    }
    SiRequestResources {
        ("ra-PreambleStartIndex", ra_preamble_start_index: Int<0, 63>)
        ("ra-AssociationPeriodIndex", ra_association_period_index: Option<Int<0, 15>>)
        ("ra-ssb-OccasionMaskIndex", ra_ssb_occasion_mask_index: Option<Int<0, 15>>)
    }
}

enumerated! {
    SiBroadcastStatus { "broadcasting" "notBroadcasting" }
    SiPeriodicity { "rf8" "rf16" "rf32" "rf64" "rf128" "rf256" "rf512" }
    SibType {
        "sibType2" "sibType3" "sibType4" "sibType5" "sibType6" "sibType7" "sibType8" "sibType9"
        "sibType10-v1610" "sibType11-v1610" "sibType12-v1610" "sibType13-v1610" "sibType14-v1610" "spare3"
        "spare2" "spare1" ...
    }
    SiWindowLength { "s5" "s10" "s20" "s40" "s80" "s160" "s320" "s640" "s1280" "s2560-v1710" "s5120-v1710" }
    SsbPerRachOccasion { "oneEighth" "oneFourth" "oneHalf" "one" "two" "four" "eight" "sixteen" }
    SiRequestPeriod { "one" "two" "four" "six" "eight" "ten" "twelve" "sixteen" }
}
