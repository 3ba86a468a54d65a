//! The 5G NR physical layer.
