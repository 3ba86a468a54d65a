//! The viewer: a page in the browser, and the server that answers its questions about one capture.

// A `run` is the capture under one set of options. In the background it gives the verdict and an `overview`. A `scene`
// adds close-ups of the place that is asked for, from which `map` and `detail` make the plots. A `survey` needs no signal.
// Of a `live` stream, each interval that is shown is a small run of its own.

mod channels;
mod detail;
mod form;
mod live;
mod map;
mod overview;
mod page;
mod run;
mod scene;
mod server;
mod survey;
mod trend;
mod viewer;

pub(crate) use form::{Field, Form, Settings, Values};
pub(crate) use server::Server;
pub(crate) use viewer::Viewer;
