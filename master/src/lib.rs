//! A Sercos III master for the Sercore controller.
