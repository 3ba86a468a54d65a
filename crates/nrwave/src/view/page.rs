//! The page's files, which are part of the binary.

macro_rules! files {
    ($($name:literal)+) => {
        /// Each with its path.
        pub(super) const FILES: &[(&str, &str)] =
            &[("/", include_str!("page/index.html")), $((concat!("/", $name), include_str!(concat!("page/", $name)))),+];
    };
}

files! {
    "icon.svg" "style.css" "api.js" "colors.js" "connection.js" "data.js" "dom.js" "format.js" "header.js"
    "main.js" "options.js" "panel.js" "places.js" "save.js" "screen.js" "store.js" "summary.js" "table.js"
    "charts/elements.js" "charts/frame.js" "charts/response.js" "charts/samples.js" "charts/shared.js"
    "charts/spectrum.js" "charts/trends.js" "plot/draw.js" "plot/gestures.js" "plot/markers.js"
    "plot/plot.js" "plot/raster.js" "plot/scale.js"
}

pub(super) fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    }
}
