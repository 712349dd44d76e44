//! Sercore network files and SERCOS-ASCII parameter files.
