//! Modbus client and server.
