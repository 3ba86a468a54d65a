//! Binding a socket, and sending samples to whoever connects.

use std::io::{self, ErrorKind};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::time::{Duration, Instant};

use super::peer::{LINGER, POLL, Peer, fault};
use super::{Address, SocketType};
use crate::{Complex32, Error, Interrupt, Result};

const SAMPLE_BYTES: usize = size_of::<Complex32>();
/// The samples of each port in a message, unless a request counts them. Then they are at most so many.
const MESSAGE_SAMPLES: usize = 1 << 13;
const MOST_REQUESTED: usize = 1 << 20;
/// A subscriber that is so many messages behind loses the next.
const MOST_QUEUED: usize = 512;
const MOST_SUBSCRIBERS: usize = 64;
/// A request has a delimiter and a body, and perhaps the names of some brokers.
const MOST_REQUEST_FRAMES: usize = 16;

/// What a peer is to be sent next.
struct Request {
    envelope: Vec<Vec<u8>>,
    bytes: usize,
}

pub(crate) struct Server<'a> {
    path: &'a Path,
    socket_type: SocketType,
    listener: TcpListener,
    interrupt: Interrupt,
    /// Those of one sample of all ports.
    stride: usize,
    message_bytes: usize,
    bytes_per_second: f64,
    unsent: Vec<u8>,
    /// PUSH and REP serve one peer after another.
    served: Option<(Peer, Request)>,
    audience: Audience,
}

/// The subscribers of a PUB socket, each with a thread.
struct Audience {
    queues: Vec<SyncSender<Arc<[u8]>>>,
    /// When the first connected, and the bytes since.
    start: Option<Instant>,
    sent: u64,
    /// Each thread holds a copy of the sender.
    alive: (Sender<()>, Receiver<()>),
}

impl<'a> Server<'a> {
    pub fn bind(path: &'a Path, address: &Address, ports: usize, sample_rate_hz: f64) -> Result<Self> {
        let listener = TcpListener::bind(&address.endpoint).map_err(Error::io(path))?;
        listener.set_nonblocking(true).map_err(Error::io(path))?;
        Ok(Self {
            path,
            socket_type: address.socket_type,
            listener,
            interrupt: Interrupt::current(),
            stride: ports * SAMPLE_BYTES,
            message_bytes: MESSAGE_SAMPLES * ports * SAMPLE_BYTES,
            bytes_per_second: sample_rate_hz * (ports * SAMPLE_BYTES) as f64,
            unsent: Vec::new(),
            served: None,
            audience: Audience { queues: Vec::new(), start: None, sent: 0, alive: mpsc::channel() },
        })
    }

    /// Waits for a peer to take them.
    pub fn send(&mut self, samples: &[Complex32]) -> Result<()> {
        self.unsent.extend_from_slice(bytemuck::cast_slice(samples));
        self.deliver(false)
    }

    /// Sends the rest, and ends the connections.
    pub fn finish(mut self) -> Result<()> {
        self.deliver(true)?;
        self.served.into_iter().for_each(|(peer, _)| peer.close());
        let Audience { queues, alive: (own, threads), .. } = self.audience;
        drop((queues, own));
        let _ = threads.recv_timeout(2 * LINGER);
        Ok(())
    }

    fn deliver(&mut self, is_last: bool) -> Result<()> {
        let mut unsent = std::mem::take(&mut self.unsent);
        let mut done = 0;
        while done < unsent.len() {
            let rest = &unsent[done..];
            let sent = match self.socket_type {
                SocketType::Pub => self.publish(rest, is_last)?,
                _ => self.serve(rest, is_last)?,
            };
            let Some(count) = sent else { break };
            done += count;
        }
        unsent.drain(..done);
        self.unsent = unsent;
        Ok(())
    }

    fn accept(&self) -> Result<Option<TcpStream>> {
        self.interrupt.check()?;
        match self.listener.accept() {
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::ConnectionAborted) => {
                Ok(None)
            }
            other => other.map(|(tcp, _)| Some(tcp)).map_err(Error::io(self.path)),
        }
    }

    /// Sends one message, and returns the bytes that are done with. `None` if that takes more `bytes`. A peer that fails is let go.
    fn serve(&mut self, bytes: &[u8], is_last: bool) -> Result<Option<usize>> {
        let (mut peer, request) = match self.served.take() {
            Some(served) => served,
            None => {
                let Some(tcp) = self.accept()? else {
                    std::thread::sleep(POLL);
                    return Ok(Some(0));
                };
                let Ok(peer) = Peer::new(tcp, self.socket_type, self.interrupt.clone()) else {
                    return Ok(Some(0));
                };
                self.served = Some((peer, Request { envelope: Vec::new(), bytes: self.message_bytes }));
                // It starts with port 0, wherever the last peer stopped.
                return Ok(Some(bytes.len() % self.stride));
            }
        };
        let is_unasked = self.socket_type == SocketType::Rep && request.envelope.is_empty();
        let Ok(mut request) = (if is_unasked { self.next_request(&mut peer) } else { Ok(request) }) else {
            return Ok(Some(0));
        };
        let Some(message) = bytes.get(..request.bytes).or(is_last.then_some(bytes)) else {
            self.served = Some((peer, request));
            return Ok(None);
        };
        let is_sent = peer.send(&std::mem::take(&mut request.envelope), message).is_ok();
        self.served = is_sent.then_some((peer, request));
        Ok(Some(if is_sent { message.len() } else { 0 }))
    }

    /// GNU Radio's is a count of samples in 32 bits, and srsRAN's one byte.
    fn next_request(&self, peer: &mut Peer) -> io::Result<Request> {
        let mut envelope = Vec::new();
        while envelope.len() < MOST_REQUEST_FRAMES {
            let frame = peer.next_frame()?;
            let body = peer.short_body(frame)?;
            if frame.has_more {
                envelope.push(body);
            } else if envelope.is_empty() {
                break;
            } else {
                let count = body.first_chunk().map(|&count| u32::from_le_bytes(count) as usize);
                let bytes =
                    count.map_or(self.message_bytes, |count| count.min(MOST_REQUESTED) * SAMPLE_BYTES);
                return Ok(Request { envelope, bytes });
            }
        }
        Err(fault("it sent no request"))
    }

    /// As [`serve`](Self::serve), to all. Nobody can hold a PUB socket back, so it keeps to the sample rate.
    fn publish(&mut self, bytes: &[u8], is_last: bool) -> Result<Option<usize>> {
        let Some(message) = bytes.get(..self.message_bytes).or(is_last.then_some(bytes)) else {
            return Ok(None);
        };
        if let Some(tcp) = self.accept()? {
            self.audience.admit(tcp, self.interrupt.clone()).map_err(Error::io(self.path))?;
        }
        let Audience { queues, start, sent, .. } = &mut self.audience;
        let due = Duration::from_secs_f64(*sent as f64 / self.bytes_per_second);
        let wait = start.map_or(POLL, |start| due.saturating_sub(start.elapsed()));
        if !wait.is_zero() {
            std::thread::sleep(wait.min(POLL));
            return Ok(Some(0));
        }
        let shared: Arc<[u8]> = message.into();
        queues.retain(|queue| !matches!(queue.try_send(shared.clone()), Err(TrySendError::Disconnected(_))));
        *sent += message.len() as u64;
        Ok(Some(message.len()))
    }
}

impl Audience {
    /// A subscriber gets every message, as it filters them itself.
    fn admit(&mut self, tcp: TcpStream, interrupt: Interrupt) -> io::Result<()> {
        if self.queues.len() == MOST_SUBSCRIBERS {
            return Ok(());
        }
        let (queue, messages) = mpsc::sync_channel::<Arc<[u8]>>(MOST_QUEUED);
        let alive = self.alive.0.clone();
        std::thread::Builder::new().spawn(move || -> io::Result<()> {
            let _alive = alive;
            let mut peer = Peer::new(tcp, SocketType::Pub, interrupt)?;
            messages.iter().try_for_each(|message| peer.send(&[], &message))?;
            peer.close();
            Ok(())
        })?;
        self.queues.push(queue);
        self.start.get_or_insert_with(Instant::now);
        Ok(())
    }
}
