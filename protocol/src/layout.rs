//! Where each field lies in the telegrams of CP3 and CP4.
