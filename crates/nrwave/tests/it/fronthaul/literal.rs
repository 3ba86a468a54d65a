//! The tables of O-RAN.WG4.TS.CUS and the pseudo-code of its annex A, followed word for word.

use nrwave::Complex32;

/// Reads fields, highest bit first.
pub struct Bits<'a>(pub &'a [u8], pub usize);

impl Bits<'_> {
    pub fn take(&mut self, count: usize) -> i64 {
        self.1 += count;
        (self.1 - count..self.1)
            .fold(0, |all, bit| all << 1 | i64::from(self.0[bit / 8] >> (7 - bit % 8) & 1))
    }

    pub fn signed(&mut self, count: usize) -> i64 {
        self.take(count) << (64 - count) >> (64 - count)
    }

    fn is_done(&self) -> bool {
        self.1 == 8 * self.0.len()
    }
}

fn two(power: i64) -> f64 {
    2f64.powi(power as i32)
}

/// udCompParam, and each sample before it is rounded (A.1.2, A.2.2, A.3.1).
pub fn compress(method: &str, width: i64, block: &[i64]) -> (i64, Vec<f64>) {
    let max_value = block.iter().max().unwrap().max(&(block.iter().min().unwrap().abs() - 1)).to_owned();
    let each = |scale: &dyn Fn(f64) -> f64| block.iter().map(|&value| scale(value as f64)).collect();
    match method {
        "none" => (0, each(&|value| value)),
        "bfp" => {
            let raw_exponent = ((max_value as f64).log2() + 1.0).floor().max(0.0) as i64;
            let exponent = (raw_exponent - width + 1).max(0);
            (exponent, each(&|value| value * two(-exponent)))
        }
        "block-scaling" => {
            let scaler = (max_value as f64 / two(8)).ceil().max(1.0);
            (scaler as i64, each(&|value| two(7) / scaler * value / two(16 - width)))
        }
        _ => {
            let max = block.iter().map(|value| value.abs()).max().unwrap();
            let shift = (8..=14).filter(|&power| max < 1 << power).count() as i64;
            let compand = |value: f64| {
                let size = (value.abs() * two(shift)).min(two(15) - 1.0);
                let size = match size {
                    _ if size <= two(13) => size / two(15 - width),
                    _ if size <= two(14) => size / two(15 - width + 1) + two(width - 3),
                    _ => size / two(15 - width + 2) + two(width - 2),
                };
                size.min(two(width - 1) - 1.0).copysign(value)
            };
            ((width % 16) << 4 | shift, each(&compand))
        }
    }
}

/// The next block, where full scale (8.1.3.1) is 1 (A.1.3, A.2.3, A.3.2). Modulation compression's is still unscaled.
pub fn decompress(method: &str, width: i64, bits: &mut Bits) -> Vec<f64> {
    let parameter = if matches!(method, "none" | "modulation") { 0 } else { bits.take(8) };
    let expand = |sample: f64| match method {
        "none" | "modulation" => sample / two(width - 1),
        "bfp" => sample * two(parameter) / two(width - 1 + 15),
        "block-scaling" => (parameter as f64 * sample / two(width - 9)).round_ties_even() / two(15),
        _ => {
            let size = sample.abs().min(two(width - 1) - 1.0);
            let size = match size {
                _ if size <= two(width - 2) => size * two(15 - width),
                _ if size <= two(width - 2) + two(width - 3) => size * two(15 - width + 1) - two(13),
                _ => size * two(15 - width + 2) - two(15),
            };
            size.copysign(sample) / two(parameter & 15) / two(15)
        }
    };
    (0..24).map(|_| expand(bits.signed(width as usize) as f64)).collect()
}

/// One record of a little-endian pcap file with nanoseconds.
#[derive(Clone)]
pub struct Packet {
    pub time_ns: i64,
    pub frame: Vec<u8>,
}

pub fn read_pcap(file: &[u8]) -> Vec<Packet> {
    assert_eq!((&file[..4], &file[20..24]), (&[0x4d, 0x3c, 0xb2, 0xa1][..], &[1, 0, 0, 0][..]));
    let (mut rest, mut all) = (&file[24..], Vec::new());
    while !rest.is_empty() {
        let word = |index: usize| i64::from(u32::from_le_bytes(rest.as_chunks().0[index]));
        let end = 16 + word(2) as usize;
        all.push(Packet { time_ns: 1_000_000_000 * word(0) + word(1), frame: rest[16..end].to_vec() });
        rest = &rest[end..];
    }
    all
}

/// A big-endian one with microseconds.
pub fn write_pcap(packets: &[Packet]) -> Vec<u8> {
    let words =
        |words: &[i64]| words.iter().flat_map(|&word| (word as u32).to_be_bytes()).collect::<Vec<_>>();
    let mut file = words(&[0xa1b2_c3d4, 0x0002_0004, 0, 0, 65535, 1]);
    for Packet { time_ns, frame } in packets {
        let size = frame.len() as i64;
        file.extend(words(&[time_ns / 1_000_000_000, time_ns % 1_000_000_000 / 1000, size, size]));
        file.extend(frame);
    }
    file
}

/// The headers of either plane (tables 5.1.3.2.1-1, 7.4.3-1, 8.3.2-1).
#[derive(Debug)]
pub struct Message<'a> {
    pub is_user: bool,
    pub eaxc: i64,
    pub sequence: i64,
    pub is_downlink: bool,
    pub filter: i64,
    /// frameId, subframeId, slotId.
    pub slot: [i64; 3],
    pub symbol: i64,
    pub body: &'a [u8],
}

impl Packet {
    /// The same with this `body` after the headers of its message.
    pub fn with_body(&self, body: &[u8]) -> Self {
        let mut frame = [&self.frame[..26], body].concat();
        frame[16..18].copy_from_slice(&(body.len() as u16 + 8).to_be_bytes());
        Self { frame, ..*self }
    }

    /// Of a frame without a tag.
    pub fn message(&self) -> Message<'_> {
        let mut bits = Bits(&self.frame[12..], 0);
        assert_eq!([bits.take(16), bits.take(8)], [0xaefe, 0x10]);
        let [kind, size, eaxc, sequence, fragment] = [8, 16, 16, 8, 8].map(|count| bits.take(count));
        let [direction, version, filter, frame, subframe, slot, symbol] =
            [1, 3, 4, 8, 4, 6, 6].map(|count| bits.take(count));
        assert!(matches!(kind, 0 | 2) && (fragment, version) == (0x80, 1));
        let (slot, body) = ([frame, subframe, slot], &self.frame[26..18 + size as usize]);
        Message {
            is_user: kind == 0,
            eaxc,
            sequence,
            is_downlink: direction == 1,
            filter,
            slot,
            symbol,
            body,
        }
    }
}

/// One section of a C-plane message.
#[derive(Debug, Default)]
pub struct Description {
    pub id: i64,
    pub first_block: i64,
    pub blocks: i64,
    pub symbols: i64,
    pub compression: i64,
    /// timeOffset, frameStructure, cpLength and freqOffset of section type 3.
    pub placement: Option<[i64; 4]>,
    /// The mask, csf and scaler of each set.
    pub scales: Vec<(i64, i64, f64)>,
}

impl Message<'_> {
    pub fn descriptions(&self) -> Vec<Description> {
        let mut bits = Bits(self.body, 0);
        let [count, kind] = [8, 8].map(|count| bits.take(count));
        let timing = (kind == 3).then(|| [16, 8, 16].map(|count| bits.take(count)));
        let compression = bits.take(8);
        assert!(kind == 3 || kind == 1 && bits.take(8) == 0);
        let describe = |_| {
            let [id, flags, first_block, blocks, mask, symbols, has_extension, _] =
                [12, 2, 10, 8, 12, 4, 1, 15].map(|count| bits.take(count));
            let placement =
                timing.map(|[offset, structure, prefix]| [offset, structure, prefix, bits.signed(32) >> 8]);
            let mut scales = Vec::new();
            if has_extension == 1 {
                let start = bits.1;
                let (kind, end) = (bits.take(8), start + 32 * bits.take(8) as usize);
                while bits.1 + if kind == 4 { 16 } else { 28 } <= end {
                    let own = if kind == 4 { mask } else { bits.take(12) };
                    let [shift, exponent, mantissa] = [1, 4, 11].map(|count| bits.take(count));
                    scales.push((own, shift, mantissa as f64 * two(-11 - exponent)));
                }
                assert!(matches!(kind, 4 | 5) && scales.iter().map(|set| set.0).sum::<i64>() == mask);
                bits.1 = end;
            }
            assert_eq!(flags, 0);
            Description { id, first_block, blocks, symbols, compression, placement, scales }
        };
        let all = (0..count).map(describe).collect();
        assert!(bits.is_done());
        all
    }

    /// Each element with its subcarrier. `controls` are the C-plane messages before this one.
    pub fn elements(
        &self,
        method: &str,
        width: i64,
        is_dynamic: bool,
        controls: &[Message],
    ) -> Vec<(usize, Complex32)> {
        let (mut bits, mut all) = (Bits(self.body, 0), Vec::new());
        let own = controls
            .iter()
            .filter(|own| (own.eaxc, own.slot, own.filter) == (self.eaxc, self.slot, self.filter));
        let described: Vec<_> =
            own.flat_map(|own| own.descriptions().into_iter().map(|section| (own.symbol, section))).collect();
        while !bits.is_done() {
            let [id, _, first_block, blocks] = [12, 2, 10, 8].map(|count| bits.take(count));
            let code = ["none", "bfp", "block-scaling", "mu-law", "modulation"]
                .iter()
                .position(|&own| own == method);
            assert!(
                !is_dynamic
                    || [4, 4, 8].map(|count| bits.take(count)) == [width % 16, code.unwrap() as i64, 0]
            );
            let [(start, section)] =
                &described.iter().filter(|(_, own)| own.id == id).collect::<Vec<_>>()[..]
            else {
                panic!("section {id} of {:?}", self.slot)
            };
            let all_or = |count: i64| if count == 0 { 273 } else { count };
            assert!((*start..start + section.symbols).contains(&self.symbol));
            assert!(first_block >= section.first_block);
            assert!(first_block + all_or(blocks) <= section.first_block + all_or(section.blocks));
            for block in first_block..first_block + all_or(blocks) {
                for (k, pair) in decompress(method, width, &mut bits).chunks(2).enumerate() {
                    // A.5.
                    let set = section.scales.iter().find(|set| set.0 >> (11 - k) & 1 == 1);
                    let scaled = |axis: f64| match set {
                        _ if method != "modulation" => axis,
                        Some(&(_, shift, scaler)) => {
                            (axis + shift as f64 * two(-width)) * scaler * 2f64.sqrt()
                        }
                        None => 0.0,
                    };
                    all.push((
                        12 * block as usize + k,
                        Complex32::new(scaled(pair[0]) as f32, scaled(pair[1]) as f32),
                    ));
                }
            }
        }
        all
    }
}
