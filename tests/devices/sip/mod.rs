//! S/IP and TFTP over real sockets.

mod load;
mod master;
mod slave;
