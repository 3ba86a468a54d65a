//! A receiver that knows only its configuration decodes each channel by its DCI.

use std::collections::BTreeMap;

use nrwave::phy::bits::Bits;
use nrwave::phy::channel::Receiver;
use nrwave::phy::channel::dci::{
    CodebookSubset, DciConfig, DownlinkDci, Hopping, PtrsSetup, ResourceAllocation, TxConfig, UplinkDci,
};
use nrwave::phy::channel::pusch::{Grant, GrantRnti, PuschCode, PuschPayload, PuschScheduling};
use nrwave::phy::channel::scheduling::{DciFormat, PdschScheduling, SearchSpace};
use nrwave::phy::grid::Reserved;
use nrwave::phy::id::{Rnti, RntiType};
use nrwave::phy::reference::DmrsType;
use nrwave::phy::transport::{McsTable, SoftBuffer};

use super::{CELL, DOWN, PDSCH, PUSCH, Signal, TDD, UP, Ue};

impl Ue {
    /// Decodes the PDSCH of each DCI, as its HARQ process and new-data bit say. Gives each one's slot, and whether its
    /// block was new.
    fn follow_downlink(
        &self,
        text: &str,
        config: &DciConfig,
        scheduling: PdschScheduling,
        rnti: u16,
    ) -> Vec<(usize, bool)> {
        let signal = Signal::new(text);
        let format = DownlinkDci::new(&self.carrier, config, scheduling, &self.coreset).unwrap();
        let mut receiver = Receiver::new(&self.carrier);
        let mut processes = BTreeMap::new();
        let mut followed = Vec::new();
        for (slot, bits) in self.dcis(&signal, rnti, 0, format.layout().size()) {
            let grant = format.grant(&format.layout().unpack(&bits).unwrap(), Rnti(rnti), None).unwrap();
            let (pdsch, layout) = grant.channel(&self.carrier, &Reserved::new(&self.carrier)).unwrap();
            let slot = slot + grant.slot_offset;
            pdsch.receive(&layout, slot % 20, &self.grid(&signal, slot), &mut receiver);
            for (index, codeword) in grant.codewords.iter().enumerate() {
                let key = (grant.harq_process.unwrap_or(slot), index);
                let is_new = processes.get(&key).is_none_or(|(bit, _)| *bit != codeword.new_data_indicator);
                if is_new {
                    let size = grant.block_size(&pdsch, &layout, index).unwrap();
                    processes.insert(key, (codeword.new_data_indicator, size));
                }
                // A buffer of its own for each transmission shows that none decodes by an earlier one alone.
                let (_, size) = &processes[&key];
                let code = grant.code(&pdsch, index, *size).unwrap();
                let (mut soft, mut block) = (SoftBuffer::default(), Bits::new());
                let is_good = code.decode(
                    receiver.llrs(index),
                    codeword.rv,
                    &mut soft,
                    &mut block,
                    &mut Default::default(),
                );
                assert!(is_good && block.iter().any(|bit| bit), "slot {slot}:\n{text}");
                followed.extend((index == 0).then_some((slot, is_new)));
            }
        }
        followed
    }

    /// Decodes the PUSCH of each DCI in the same scenario's uplink, and gives its slot.
    fn follow_uplink(&self, text: &str, config: &DciConfig, scheduling: PuschScheduling) -> Vec<usize> {
        let [downlink, uplink] = ["", "link = 'uplink'\n"].map(|link| Signal::new(&format!("{link}{text}")));
        let format = UplinkDci::new(&self.carrier, config, scheduling, &self.coreset).unwrap();
        let mut receiver = Receiver::new(&self.carrier);
        let follow = |(slot, bits): (usize, Bits)| {
            let grant = format.grant(&format.layout().unpack(&bits).unwrap(), Rnti(17), None).unwrap();
            let slot = (slot + grant.slot_offset) % 20;
            let (pusch, layout) = grant.channel(&self.carrier, slot).unwrap();
            let code = PuschCode::new(&pusch, &layout, &grant.coding.unwrap()).unwrap();
            pusch.receive(&layout, Some(&code), slot, &self.grid(&uplink, slot), &mut receiver);
            let (mut soft, mut payload) = (SoftBuffer::default(), PuschPayload::default());
            let status =
                code.decode(receiver.llrs(0), grant.rv, &mut soft, &mut payload, &mut Default::default());
            assert!(status.is_good() && payload.block.iter().any(|bit| bit), "slot {slot}:\n{text}");
            slot
        };
        self.dcis(&downlink, 17, 1, format.layout().size()).into_iter().map(follow).collect()
    }
}

#[test]
fn a_ue_decodes_each_pdsch_by_its_dci() {
    let ue = Ue::new();
    type Configure = fn(&mut DciConfig);
    let rows: [(&str, &str, Configure); 5] = [
        ("1_0", "start_rb_cycle = [0, 9]\nnum_rb = 5\nvrb_interleaved = true\nmcs = 12", |_| {}),
        ("1_1", "rbg_bitmap = '100000000110'\nmcs_table = 'qam256'\nmcs = 20\nx_overhead = 6", |config| {
            config.downlink.part.resource_allocation = ResourceAllocation::Type0;
            config.downlink.part.mcs_table = McsTable::Qam256;
            config.downlink.part.overhead = 6;
        }),
        ("1_1", "num_rb = 2\nlayers = 5\nmcs = 4\nmcs2 = 12\ndmrs.length = 2", |config| {
            config.downlink.max_codewords = 2;
            config.downlink.part.dmrs.max_length = 2;
            config.downlink.part.dmrs.additional_position = 1;
        }),
        (
            "1_1",
            "num_rb = 3\nmcs = 4\ndmrs = { type = 2, ports = [1016], cdm_groups_without_data = 3 }",
            |config| {
                config.downlink.part.dmrs.config_type = DmrsType::Type2;
                config.downlink.part.dmrs.enhanced = true;
            },
        ),
        ("1_1", "num_rb = 7\nvrb_interleaved = true\nvrb_bundle_size = 4\nmcs = 10\nptrs = {}", |config| {
            config.downlink.vrb_bundle_size = Some(4);
            config.downlink.part.ptrs = Some(PtrsSetup::default());
        }),
    ];
    for (format, keys, configure) in rows {
        let mut config = DciConfig::new(&ue.carrier);
        configure(&mut config);
        let text = format!("duration_ms = 1\n{CELL}{DOWN}{PDSCH}scheduling.dci_format = '{format}'\n{keys}");
        let format = if format == "1_0" { DciFormat::F1_0 } else { DciFormat::F1_1 };
        let scheduling = PdschScheduling::new(format, RntiType::C, SearchSpace::Ue).unwrap();
        assert_eq!(ue.follow_downlink(&text, &config, scheduling, 17), [(0, true), (1, true)], "{keys}");
    }
}

#[test]
fn a_ue_decodes_the_pdsch_of_each_common_rnti() {
    let ue = Ue::new();
    for (name, rnti_type, rnti, keys) in [
        ("SI-RNTI", RntiType::Si, 0xFFFF, "rv = 3"),
        ("P-RNTI", RntiType::P, 0xFFFE, "tb_scaling = 0.25"),
        ("RA-RNTI", RntiType::Ra, 57, "tb_scaling = 0.5"),
        ("MSGB-RNTI", RntiType::MsgB, 18000, ""),
        ("TC-RNTI", RntiType::Tc, 99, ""),
    ] {
        let tables = format!(
            "{DOWN}rnti_type = '{name}'\nsearch_space = 'common'\n{PDSCH}start_rb = 2\nnum_rb = 6\nmcs = 2\n{keys}"
        );
        let text = format!("duration_ms = 0.5\n{CELL}{}", tables.replace("= 17", &format!("= {rnti}")));
        let scheduling = PdschScheduling::new(DciFormat::F1_0, rnti_type, SearchSpace::Common).unwrap();
        assert_eq!(
            ue.follow_downlink(&text, &DciConfig::new(&ue.carrier), scheduling, rnti),
            [(0, true)],
            "{name}"
        );
    }
}

#[test]
fn a_block_that_is_sent_again_in_a_shorter_slot_keeps_its_size() {
    let ue = Ue::new();
    let text = format!(
        "duration_ms = 5\n{CELL}{TDD}{DOWN}dci.harq_process = 2\n{PDSCH}num_rb = 6\nmcs = 0\nrv = [0, 0]"
    );
    let followed = ue.follow_downlink(&text, &DciConfig::new(&ue.carrier), PdschScheduling::default(), 17);
    assert!(
        followed.into_iter().eq([0, 1, 2, 3, 5, 6, 7, 8].into_iter().zip([true, false].into_iter().cycle()))
    );
    assert!(Signal::new(&text).explained("pdcch.down", "dci.mcs").starts_with("0, 0, 0, 29, 0"));
}

#[test]
fn a_base_station_decodes_each_pusch_by_its_dci() {
    let ue = Ue::new();
    type Configure = fn(&mut DciConfig);
    let hopping = "num_rb = 3\nfrequency_hopping = 'intra-slot'\nsecond_hop_rb = 20\nmcs = 4\nrv = [0, 3]";
    let rows: [(Grant, &str, Configure); 5] = [
        (Grant::F0_0, hopping, |config| {
            config.uplink.hopping = Some(Hopping::IntraSlot);
            config.uplink.hopping_offsets = vec![20, 20];
        }),
        (
            Grant::F0_1,
            "start_rb = 9\nnum_rb = 2\nfrequency_hopping = 'inter-slot'\nsecond_hop_rb = 1\nmcs = 4",
            |config| {
                config.uplink.hopping = Some(Hopping::InterSlot);
                config.uplink.hopping_offsets = vec![16, 16];
            },
        ),
        (Grant::F0_1, "num_rb = 4\nlayers = 3\ntpmi = 1\nmcs = 12\nptrs.layers = 2", |config| {
            config.uplink.tx_config = TxConfig::Codebook(4, CodebookSubset::Full);
            config.uplink.max_rank = 3;
            config.uplink.part.ptrs = Some(PtrsSetup::default());
        }),
        (
            Grant::F0_1,
            "rbg_bitmap = '001100000000'\ndmrs = { ports = [0, 2], n_scid = 1 }\nmcs = 12",
            |config| {
                config.uplink.part.resource_allocation = ResourceAllocation::Type0;
                config.uplink.tx_config = TxConfig::NonCodebook;
                config.uplink.srs_resources = 2;
                config.uplink.max_rank = 2;
            },
        ),
        (
            Grant::F0_1,
            "num_rb = 5\ntransform_precoding = true\ntp_pi2bpsk = true\nmcs = 1\ndmrs = { low_papr = true, n_scid = 1, ports = [2] }",
            |config| {
                config.uplink.transform_precoding = true;
                config.uplink.pi2_bpsk = true;
                config.uplink.part.dmrs.low_papr = true;
            },
        ),
    ];
    for (format, keys, configure) in rows {
        let mut config = DciConfig::new(&ue.carrier);
        configure(&mut config);
        let name = if format == Grant::F0_0 { "0_0" } else { "0_1" };
        let text = format!("{CELL}{TDD}{UP}{PUSCH}scheduling.dci_format = '{name}'\n{keys}");
        let scheduling = PuschScheduling::new(format, GrantRnti::C, false).unwrap();
        assert_eq!(ue.follow_uplink(&text, &config, scheduling), [4, 9, 14, 19], "{keys}");
    }
}
