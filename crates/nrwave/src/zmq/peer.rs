//! One connection: its greeting, and its frames.

use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use mio::{Events, Interest, Poll, Token};

use super::SocketType;
use crate::Interrupt;

/// How often a wait looks for an interrupt.
pub(super) const POLL: Duration = Duration::from_millis(50);
/// Any ZeroMQ socket greets within this.
const GREETING_TIME: Duration = Duration::from_secs(10);
/// A peer has so long to close its end, once all is sent.
pub(super) const LINGER: Duration = Duration::from_secs(1);
/// A frame that holds no samples is no longer.
const MOST_COMMAND_BYTES: u64 = 1 << 16;

/// The bits of a frame's first byte.
const MORE: u8 = 1;
const LONG: u8 = 2;
const COMMAND: u8 = 4;

const READY: &[u8] = b"\x05READY";
const PING: &[u8] = b"\x04PING";
const PONG: &[u8] = b"\x04PONG";
/// They come between a PING's name and its context.
const TIME_TO_LIVE_BYTES: usize = 2;
const SOCKET_TYPE: &[u8] = b"Socket-Type";

/// A socket whose waits an interrupt or a deadline ends. It does not block, since on Windows a read or a write that
/// times out may lose bytes.
struct Socket {
    tcp: mio::net::TcpStream,
    poll: Poll,
    events: Events,
    interrupt: Interrupt,
    deadline: Option<Instant>,
}

impl Socket {
    fn new(tcp: TcpStream, interrupt: Interrupt) -> io::Result<Self> {
        tcp.set_nonblocking(true)?;
        tcp.set_nodelay(true)?;
        let (mut tcp, poll) = (mio::net::TcpStream::from_std(tcp), Poll::new()?);
        poll.registry().register(&mut tcp, Token(0), Interest::READABLE)?;
        Ok(Self { tcp, poll, events: Events::with_capacity(1), interrupt, deadline: None })
    }

    fn wait(&mut self, interest: Interest) -> io::Result<()> {
        self.poll.registry().reregister(&mut self.tcp, Token(0), interest)?;
        match self.poll.poll(&mut self.events, Some(POLL)) {
            Err(error) if error.kind() == ErrorKind::Interrupted => Ok(()),
            other => other,
        }
    }

    fn patiently(
        &mut self,
        interest: Interest,
        mut attempt: impl FnMut(&mut mio::net::TcpStream) -> io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            self.interrupt.check().map_err(io::Error::other)?;
            if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(ErrorKind::TimedOut.into());
            }
            match attempt(&mut self.tcp) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.wait(interest)?,
                other => return other,
            }
        }
    }
}

impl Read for Socket {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.patiently(Interest::READABLE, |tcp| tcp.read(bytes))
    }
}

impl Write for Socket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.patiently(Interest::WRITABLE, |tcp| tcp.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A frame whose body is yet to be read.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    pub len: u64,
    /// Its message goes on in the next frame.
    pub has_more: bool,
    is_command: bool,
}

/// Reading gives the body of the latest [`Frame`].
pub(super) struct Peer {
    socket: BufReader<Socket>,
    outgoing: Vec<u8>,
}

pub(super) fn fault(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

impl Peer {
    /// Exchanges the greetings, as a socket of the type `own`.
    pub fn new(tcp: TcpStream, own: SocketType, interrupt: Interrupt) -> io::Result<Self> {
        let socket =
            Socket { deadline: Some(Instant::now() + GREETING_TIME), ..Socket::new(tcp, interrupt)? };
        let mut peer = Self { socket: BufReader::new(socket), outgoing: Vec::new() };
        peer.greet().and_then(|()| peer.exchange_types(own)).map_err(|error| match error.kind() {
            ErrorKind::InvalidData => error,
            _ => fault(format!("it gave no ZeroMQ greeting ({error}); check the port and the socket's type")),
        })?;
        peer.socket.get_mut().deadline = None;
        Ok(peer)
    }

    fn greet(&mut self) -> io::Result<()> {
        let mut own = [0; 64];
        own[..16].copy_from_slice(b"\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL");
        self.socket.get_mut().write_all(&own)?;
        let [first, .., last, version] = self.array::<11>()?;
        if first != 0xff || last & 1 == 0 || version < 3 {
            return Err(fault("it is no socket of ZeroMQ 4 or later; check the port"));
        }
        let [_minor_version, rest @ ..] = self.array::<53>()?;
        if rest[..20] != own[12..32] {
            return Err(fault("it asks for a password or a key; give it a socket without security"));
        }
        Ok(())
    }

    fn exchange_types(&mut self, own: SocketType) -> io::Result<()> {
        let name = own.to_string().to_uppercase();
        let lengths = ([SOCKET_TYPE.len() as u8], (name.len() as u32).to_be_bytes());
        self.append(COMMAND, &[READY, &lengths.0, SOCKET_TYPE, &lengths.1, name.as_bytes()].concat());
        self.flush()?;
        let frame = self.header()?;
        let command = self.short_body(frame)?;
        let properties = command.strip_prefix(READY).filter(|_| frame.is_command);
        let theirs = properties.and_then(socket_type).ok_or_else(|| fault("it refused the connection"))?;
        let partners: &[&str] = match own {
            SocketType::Pull => &["PUSH"],
            SocketType::Sub => &["PUB", "XPUB"],
            SocketType::Req => &["REP", "ROUTER"],
            SocketType::Push => &["PULL"],
            SocketType::Pub => &["SUB", "XSUB"],
            SocketType::Rep => &["REQ", "DEALER"],
        };
        if partners.iter().any(|partner| partner.as_bytes() == theirs) {
            return Ok(());
        }
        let theirs = theirs[..theirs.len().min(16)].escape_ascii();
        Err(fault(format!("it is a {theirs} socket, but zmq+{own}:// needs a {} socket", partners[0])))
    }

    fn array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.socket.read_exact(&mut bytes).map(|()| bytes)
    }

    fn header(&mut self) -> io::Result<Frame> {
        let [flags] = self.array()?;
        if flags & !(MORE | LONG | COMMAND) != 0 {
            return Err(fault("it sent something that is no ZeroMQ frame"));
        }
        let len =
            if flags & LONG == 0 { self.array::<1>()?[0].into() } else { u64::from_be_bytes(self.array()?) };
        Ok(Frame { len, has_more: flags & MORE != 0, is_command: flags & COMMAND != 0 })
    }

    /// The next frame of a message. Commands are passed over, but for a heartbeat (RFC 37): libzmq sends those to a peer
    /// of ZMTP 3.0 too, and hangs up without an answer.
    pub fn next_frame(&mut self) -> io::Result<Frame> {
        loop {
            let frame = self.header()?;
            if !frame.is_command {
                return Ok(frame);
            }
            let command = self.short_body(frame)?;
            if let Some(context) = command.strip_prefix(PING).and_then(|rest| rest.get(TIME_TO_LIVE_BYTES..))
            {
                self.append(COMMAND, &[PONG, context].concat());
                // A peer that has gone may have left samples to read.
                let _ = self.flush();
            }
        }
    }

    /// That of a `frame` that holds no samples.
    pub fn short_body(&mut self, frame: Frame) -> io::Result<Vec<u8>> {
        if frame.len > MOST_COMMAND_BYTES {
            return Err(fault(format!("it announced {} bytes where a few belong", frame.len)));
        }
        let mut body = vec![0; frame.len as usize];
        self.socket.read_exact(&mut body).map(|()| body)
    }

    /// Sends a message: the frames of its `envelope`, and its `body`.
    pub fn send(&mut self, envelope: &[Vec<u8>], body: &[u8]) -> io::Result<()> {
        envelope.iter().for_each(|part| self.append(MORE, part));
        self.append(0, body);
        self.flush()
    }

    fn append(&mut self, flags: u8, body: &[u8]) {
        match u8::try_from(body.len()) {
            Ok(len) => self.outgoing.extend([flags, len]),
            Err(_) => {
                self.outgoing.extend([flags | LONG].into_iter().chain((body.len() as u64).to_be_bytes()))
            }
        }
        self.outgoing.extend_from_slice(body);
    }

    fn flush(&mut self) -> io::Result<()> {
        let written = self.socket.get_mut().write_all(&self.outgoing);
        self.outgoing.clear();
        written
    }

    /// Closing with something unread would reset the connection, and the peer would lose the last samples.
    pub fn close(mut self) {
        let socket = self.socket.get_mut();
        socket.deadline = Some(Instant::now() + LINGER);
        let _ = socket.tcp.shutdown(Shutdown::Write).and_then(|()| io::copy(socket, &mut io::sink()));
    }
}

impl Read for Peer {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.socket.read(bytes)
    }
}

/// Each of the `properties` is a name after its length in a byte, and a value after its length in four.
fn socket_type(mut properties: &[u8]) -> Option<&[u8]> {
    loop {
        let (&len, rest) = properties.split_first()?;
        let (name, rest) = rest.split_at_checked(len.into())?;
        let (&len, rest) = rest.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(u32::from_be_bytes(len) as usize)?;
        if name.eq_ignore_ascii_case(SOCKET_TYPE) {
            return Some(value);
        }
        properties = rest;
    }
}
