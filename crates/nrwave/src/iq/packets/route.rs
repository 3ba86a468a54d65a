//! The way that a packet takes, which tells radio units with the same eAxC apart (5.1.3.2.7).

use std::fmt;
use std::net::IpAddr;

use etherparse::{LaxNetSlice, LaxSlicedPacket, LinkSlice};

use crate::fronthaul::MacAddress;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Address {
    /// Linux's cooked headers have no pair of them.
    #[default]
    Unknown,
    Mac(MacAddress),
    Ip(IpAddr),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Route {
    pub source: Address,
    destination: Address,
    /// The innermost.
    vlan: Option<u16>,
}

impl Route {
    pub fn of(packet: &LaxSlicedPacket) -> Self {
        let [source, destination] = match (&packet.net, &packet.link) {
            (Some(LaxNetSlice::Ipv4(own)), _) => {
                [own.header().source(), own.header().destination()].map(|own| Address::Ip(own.into()))
            }
            (Some(LaxNetSlice::Ipv6(own)), _) => {
                [own.header().source(), own.header().destination()].map(|own| Address::Ip(own.into()))
            }
            (_, Some(LinkSlice::Ethernet2(own))) => {
                [own.source(), own.destination()].map(|own| Address::Mac(MacAddress(own)))
            }
            _ => [Address::Unknown; 2],
        };
        Self { source, destination, vlan: packet.vlan_ids().last().map(|id| id.value()) }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => f.write_str("some address"),
            Self::Mac(own) => own.fmt(f),
            Self::Ip(own) => own.fmt(f),
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "from {} to {}", self.source, self.destination)?;
        self.vlan.map_or(Ok(()), |id| write!(f, " on VLAN {id}"))
    }
}
