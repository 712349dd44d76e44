//! Tops for boards.
