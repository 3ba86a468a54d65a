//! ZeroMQ over TCP, as far as radios use it for samples: ZMTP 3.0 with no security (RFC 23 of the ZeroMQ project).
//!
//! A frame is read as it comes, so its size costs no memory, and a sender waits for a slow peer. The `zeromq` crate
//! does neither: it allocates whatever a frame's header claims, and queues 100,000 messages.

mod address;
#[cfg(feature = "zmq")]
mod client;
#[cfg(feature = "zmq")]
mod peer;
#[cfg(feature = "zmq")]
mod server;

pub(crate) use address::{Address, SocketType, is_address};
#[cfg(feature = "zmq")]
pub(crate) use {client::Client, server::Server};
