//! Rohde & Schwarz `.iq.tar` captures (R&S iq-tar File Format Specification, 1176.7832.02): a tar archive
//! of an XML file and the samples that it describes.

use std::path::Path;
use std::str::FromStr;

use roxmltree::{Document, Node};

use super::archive::{self, Member};
use super::container::{Container, Plan};
use super::contents::Contents;
use super::decode::{Encoding, Scalar};
use super::format::has_extension;
use super::input::Input;
use super::metadata::RMS_VOLT_DBM;
use super::stored::StoredSamples;
use super::{Metadata, check_ports};
use crate::text::printable;
use crate::{Error, Result};

const ROOT: &str = "RS_IQ_TAR_FileFormat";
const SCHEMA: &str = "http://www.rohde-schwarz.com/file/RsIqTar.xsd";
const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
const DATA_TYPES: [(&str, Scalar); 5] = [
    ("int8", Scalar::I8),
    ("int16", Scalar::I16),
    ("int32", Scalar::I32),
    ("float32", Scalar::F32),
    ("float64", Scalar::F64),
];
const MAX_COMMENT_CHARS: usize = 1024;
/// The preview of a channel takes some 40 kB.
const MAX_XML_BYTES: u64 = 1 << 23;
/// The XML parser's time grows with the square of the attributes and the cube of the namespaces.
const MAX_MARKS: [(&str, usize); 2] = [("=", 10_000), ("xmlns", 256)];
/// The children of `UserData/RohdeSchwarz` that hold the centre: an analyzer's, and R&S's converter's.
const CENTER_PARENTS: [&str; 2] = ["SpectrumAnalyzer", "DataImportExport_MandatoryData"];

pub(super) fn open(path: &Path, warnings: &mut Vec<String>) -> Result<Contents> {
    let input = Input::open(path)?;
    let members = archive::members(&input)?;
    let header = Header::parse(&read_xml(&input, &members)?).map_err(|cause| input.malformed(cause))?;
    let Header { len, ports, encoding, polar_scale, data_name, metadata } = header;

    // An archive that was packed again may have gained a folder.
    let name = Path::new(&data_name).file_name();
    let data = members.iter().rfind(|member| member.name.file_name() == name);
    let data = data.ok_or_else(|| input.malformed(format!("the archive lacks \"{data_name:.200}\"")))?;
    let stride = (ports * encoding.bytes()) as u64;
    let held = (data.extent.end - data.extent.start) / stride;
    let len = input.settle_count(len, held, warnings)?;
    let extent = data.extent.start..data.extent.start + len * stride;
    let mut stored = StoredSamples::interleaved(input, extent, encoding, ports, warnings)?;
    stored.polar_scale = polar_scale;
    Ok(Contents::new(stored, metadata))
}

fn read_xml(input: &Input, members: &[Member]) -> Result<String> {
    let found: Vec<_> = members.iter().filter(|member| has_extension(&member.name, "xml")).collect();
    let [Member { extent, .. }] = found[..] else {
        return Err(input.malformed(format!("an iq.tar archive holds one XML file, not {}", found.len())));
    };
    if extent.end - extent.start > MAX_XML_BYTES {
        return Err(input.malformed(format!("its XML file is larger than {} MiB", MAX_XML_BYTES >> 20)));
    }
    let mut bytes = vec![0; (extent.end - extent.start) as usize];
    input.read_at(extent.start, &mut bytes)?;
    // A comment in another encoding is no reason to refuse the samples.
    let text = String::from_utf8_lossy(&bytes).into_owned();
    if MAX_MARKS.iter().any(|&(mark, most)| text.matches(mark).count() > most) {
        return Err(input.malformed("its XML file has too many attributes"));
    }
    Ok(text)
}

/// What the XML file says.
struct Header {
    len: u64,
    ports: usize,
    encoding: Encoding,
    polar_scale: Option<f32>,
    data_name: String,
    metadata: Metadata,
}

impl Header {
    fn parse(text: &str) -> Result<Self, String> {
        let document = Document::parse(text).map_err(|error| format!("its XML is not valid: {error}"))?;
        let root = document.root_element();
        if root.tag_name().name() != ROOT {
            return Err(format!("its XML file is not an {ROOT}"));
        }
        let data_type: String = required(root, "DataType")?;
        let Some(&(_, scalar)) = DATA_TYPES.iter().find(|(name, _)| *name == data_type) else {
            return Err(format!("its DataType \"{data_type:.40}\" is not known"));
        };
        let scale: f32 = value(root, "ScalingFactor")?.unwrap_or(1.0);
        if !(scale.is_normal() && scale > 0.0) {
            return Err(format!("its ScalingFactor must be above 0 and finite, not {scale}"));
        }
        let (complex, scale, polar_scale) = match required::<String>(root, "Format")?.as_str() {
            "complex" => (true, scale, None),
            "real" => (false, scale, None),
            "polar" => (true, 1.0, Some(scale)),
            other => return Err(format!("its Format \"{other:.40}\" is not complex, real or polar")),
        };
        let ports = value(root, "NumberOfChannels")?.unwrap_or(1);
        check_ports(ports)?;

        let vendor = child(root, "UserData").and_then(|data| child(data, "RohdeSchwarz"));
        let center = CENTER_PARENTS.iter().find_map(|name| {
            // The converter may nest it deeper.
            let mut parents = child(vendor?, name)?.descendants();
            parents.find_map(|parent| value(parent, "CenterFrequency").transpose())
        });
        let own = child(root, "UserData").and_then(|data| child(data, "nrwave"));
        let level = own.map_or(Ok(None), |own| value(own, "FullScaleDbm"))?;
        Ok(Self {
            len: required(root, "Samples")?,
            ports,
            encoding: Encoding { scalar, complex, scale, ..Encoding::CF32_LE },
            polar_scale,
            data_name: required(root, "DataFilename")?,
            metadata: Metadata {
                sample_rate_hz: value(root, "Clock")?,
                center_frequency_hz: center.transpose()?,
                description: value(root, "Comment")?,
                scenario: None,
                full_scale_dbm: level.or(Some(RMS_VOLT_DBM)),
            },
        })
    }
}

fn child<'a>(parent: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    parent.children().find(|node| node.is_element() && node.tag_name().name() == name)
}

/// The content of the child `name`, unless that is absent or empty.
fn value<T: FromStr>(parent: Node, name: &str) -> Result<Option<T>, String> {
    let Some(element) = child(parent, name) else { return Ok(None) };
    if let Some(unit) = element.attribute("unit").filter(|unit| !["Hz", "V"].contains(unit)) {
        return Err(format!("its {name} is in \"{unit:.40}\"; the format has only Hz and V"));
    }
    let text: String = element.children().filter(Node::is_text).filter_map(|node| node.text()).collect();
    let text = Some(text.trim()).filter(|text| !text.is_empty());
    text.map(|text| text.parse().map_err(|_| format!("its {name} cannot be \"{text:.40}\""))).transpose()
}

fn required<T: FromStr>(parent: Node, name: &str) -> Result<T, String> {
    value(parent, name)?.ok_or_else(|| format!("its XML file states no {name}"))
}

pub(super) fn create(plan: &Plan) -> Result<Container> {
    let &Plan { path, ports, len, metadata, datatype, .. } = plan;
    let rate = plan.sample_rate_hz()?;
    let data_type =
        DATA_TYPES.iter().find(|(_, scalar)| *scalar == datatype.scalar).map_or("", |(name, _)| name);
    let scale = f64::from(datatype.scalar.unit_scale());
    let data_name = format!("File.complex.{ports}ch.{data_type}");
    let comment = xml_text(metadata.description.as_deref().unwrap_or_default());
    let center = metadata.center_frequency_hz.map(|center| {
        format!(
            "<RohdeSchwarz><SpectrumAnalyzer><CenterFrequency unit=\"Hz\">{center}\
             </CenterFrequency></SpectrumAnalyzer></RohdeSchwarz>"
        )
    });
    let level = metadata.level_other_than(RMS_VOLT_DBM);
    let level = level.map(|dbm| format!("<nrwave><FullScaleDbm>{dbm}</FullScaleDbm></nrwave>"));
    let user_data = match String::from_iter(center.into_iter().chain(level)) {
        children if children.is_empty() => children,
        children => format!("  <UserData>{children}</UserData>\n"),
    };
    // The format demands a time. It is a fixed one, so that equal content gives equal bytes.
    let xml = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<{ROOT} fileFormatVersion="2" xsi:noNamespaceSchemaLocation="{SCHEMA}" xmlns:xsi="{XSI}">
  <Name>nrwave</Name>
  <Comment>{comment}</Comment>
  <DateTime>1970-01-01T00:00:00</DateTime>
  <Samples>{len}</Samples>
  <Clock unit="Hz">{rate}</Clock>
  <Format>complex</Format>
  <DataType>{data_type}</DataType>
  <ScalingFactor unit="V">{scale}</ScalingFactor>
  <NumberOfChannels>{ports}</NumberOfChannels>
  <DataFilename>{data_name}</DataFilename>
{user_data}</{ROOT}>
"#
    );
    let header = |name, size| archive::header(name, size).map_err(Error::io(path));
    let (xml_size, size) = (xml.len() as u64, plan.size());
    let head =
        [header("File.xml", xml_size)?, xml.into(), archive::padding(xml_size), header(&data_name, size)?];
    let trailer = [&archive::padding(size)[..], &archive::END].concat();
    let mut container = Container { trailer, ..Container::bare(plan)? };
    container.append(&head.concat())?;
    Ok(container)
}

/// Escapes the start of `text`, and replaces the characters that XML cannot hold at all.
fn xml_text(text: &str) -> String {
    let text = printable(&text.chars().take(MAX_COMMENT_CHARS).collect::<String>());
    let text = text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
