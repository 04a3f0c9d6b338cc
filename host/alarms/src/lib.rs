//! Alarms and their life cycle.
