//! Connecting to a socket, and reading its messages as one run of bytes.

use std::io::{self, ErrorKind, Read};
use std::net::TcpStream;

use super::peer::{Frame, POLL, Peer};
use super::{Address, SocketType};
use crate::Interrupt;

/// The most samples of an answer. GNU Radio heeds this count, and srsRAN answers any request alike.
const REQUESTED_SAMPLES: u32 = 1 << 16;
/// A subscription to every topic.
const SUBSCRIBE: [u8; 1] = [1];

/// Its bytes end when the peer goes away.
pub(crate) struct Client {
    peer: Peer,
    socket_type: SocketType,
    /// The latest, with the length that is left of it.
    frame: Frame,
    has_ended: bool,
}

impl Client {
    /// Waits for a peer that is not there yet.
    pub fn connect(address: &Address, interrupt: Interrupt) -> io::Result<Self> {
        let tcp = loop {
            interrupt.check().map_err(io::Error::other)?;
            match TcpStream::connect(&address.endpoint) {
                Err(error) if error.kind() == ErrorKind::ConnectionRefused => std::thread::sleep(POLL),
                other => break other?,
            }
        };
        let socket_type = address.socket_type;
        let mut peer = Peer::new(tcp, socket_type, interrupt)?;
        if socket_type == SocketType::Sub {
            peer.send(&[], &SUBSCRIBE)?;
        }
        Ok(Self { peer, socket_type, frame: Frame::default(), has_ended: false })
    }

    /// Whether the peer went away inside a message.
    pub fn was_cut(&self) -> bool {
        self.has_ended && (self.frame.len > 0 || self.frame.has_more)
    }

    fn read_on(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.frame.len == 0 {
            let is_first = !self.frame.has_more;
            if is_first && self.socket_type == SocketType::Req {
                self.peer.send(&[Vec::new()], &REQUESTED_SAMPLES.to_le_bytes())?;
            }
            self.frame = self.peer.next_frame()?;
            let is_topic = is_first && self.frame.has_more && self.socket_type == SocketType::Sub;
            if is_topic {
                self.peer.short_body(self.frame)?;
                self.frame.len = 0;
            }
        }
        let count = (&mut self.peer).take(self.frame.len).read(bytes)?;
        self.frame.len -= count as u64;
        Ok(count)
    }
}

impl Read for Client {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        let count = self.read_on(bytes).or_else(|error| match error.kind() {
            UnexpectedEof | ConnectionReset | ConnectionAborted | BrokenPipe => Ok(0),
            _ => Err(error),
        })?;
        self.has_ended = count == 0;
        Ok(count)
    }
}
