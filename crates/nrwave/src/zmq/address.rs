//! The names of sockets, such as `zmq+pull://127.0.0.1:2000`.

use std::path::Path;

use crate::text::{listed, named_enum};
use crate::{Error, Result};

named_enum! {
    /// What nrwave's own socket is.
    pub enum SocketType {
        /// Takes what a PUSH socket sends.
        Pull = "pull",
        /// Takes what a PUB socket sends.
        Sub = "sub",
        /// Asks a REP socket.
        Req = "req",
        /// Sends as fast as its peer takes.
        Push = "push",
        /// Sends whether its peers keep up or not.
        Pub = "pub",
        /// Answers requests.
        Rep = "rep",
    }
}

impl SocketType {
    pub(crate) const READING: [Self; 3] = [Self::Pull, Self::Sub, Self::Req];
    pub(crate) const WRITING: [Self; 3] = [Self::Push, Self::Pub, Self::Rep];
}

#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "zmq"), allow(dead_code))]
pub(crate) struct Address {
    pub socket_type: SocketType,
    /// `HOST:PORT`.
    pub endpoint: String,
}

/// Whether `path` is meant for a socket, and not for a file.
pub(crate) fn is_address(path: &Path) -> bool {
    path.to_str().is_some_and(|text| text.starts_with("zmq") && text.contains("://"))
}

impl Address {
    /// One of the `allowed` types.
    pub fn parse(path: &Path, allowed: [SocketType; 3]) -> Result<Self> {
        let text = path.to_string_lossy();
        let scheme = |own: SocketType| format!("zmq+{own}://");
        let named = allowed.into_iter().find_map(|own| Some((own, text.strip_prefix(&scheme(own))?)));
        let Some((socket_type, endpoint)) = named else {
            let schemes = listed(&allowed.map(scheme));
            return Err(Error::invalid(format!("{text}: the sockets that this command has are {schemes}")));
        };
        let is_whole =
            |(host, port): (&str, &str)| !host.is_empty() && matches!(port.parse::<u16>(), Ok(1..));
        if !endpoint.rsplit_once(':').is_some_and(is_whole) {
            let example = scheme(socket_type);
            return Err(Error::invalid(format!(
                "{text}: give a host and a port, like {example}127.0.0.1:2000"
            )));
        }
        Ok(Self { socket_type, endpoint: endpoint.to_owned() })
    }

    #[cfg(not(feature = "zmq"))]
    pub fn refusal(&self) -> Error {
        Error::invalid(format!("zmq+{}:// needs a build of nrwave with the feature zmq", self.socket_type))
    }
}
