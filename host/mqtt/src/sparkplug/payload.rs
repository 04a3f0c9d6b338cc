//! The parts of Sparkplug B's Protobuf schema that are used here. Decoding passes over the rest.

use prost::{Message, Oneof};

pub(crate) const INT8: u32 = 1;
pub(crate) const INT16: u32 = 2;
pub(crate) const INT32: u32 = 3;
pub(crate) const INT64: u32 = 4;
pub(crate) const UINT8: u32 = 5;
pub(crate) const UINT64: u32 = 8;
pub(crate) const DOUBLE: u32 = 10;
pub(crate) const BOOLEAN: u32 = 11;
pub(crate) const STRING: u32 = 12;

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Payload {
    #[prost(uint64, optional, tag = "1")]
    pub(crate) timestamp: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    pub(crate) seq: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct Metric {
    #[prost(string, optional, tag = "1")]
    pub(crate) name: Option<String>,
    #[prost(uint64, optional, tag = "2")]
    pub(crate) alias: Option<u64>,
    #[prost(uint64, optional, tag = "3")]
    pub(crate) timestamp: Option<u64>,
    #[prost(uint32, optional, tag = "4")]
    pub(crate) datatype: Option<u32>,
    #[prost(bool, tag = "5")]
    pub(crate) is_historical: bool,
    #[prost(bool, tag = "7")]
    pub(crate) is_null: bool,
    #[prost(message, optional, tag = "9")]
    pub(crate) properties: Option<PropertySet>,
    #[prost(oneof = "Value", tags = "10, 11, 12, 13, 14, 15")]
    pub(crate) value: Option<Value>,
}

#[derive(Clone, PartialEq, Oneof)]
pub(crate) enum Value {
    #[prost(uint32, tag = "10")]
    Int(u32),
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(float, tag = "12")]
    Float(f32),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    Text(String),
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PropertySet {
    #[prost(string, repeated, tag = "1")]
    pub(crate) keys: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub(crate) values: Vec<PropertyValue>,
}

#[derive(Clone, PartialEq, Message)]
pub(crate) struct PropertyValue {
    #[prost(uint32, tag = "1")]
    pub(crate) datatype: u32,
    #[prost(oneof = "Property", tags = "3, 6, 7, 8")]
    pub(crate) value: Option<Property>,
}

#[derive(Clone, PartialEq, Oneof)]
pub(crate) enum Property {
    #[prost(uint32, tag = "3")]
    Int(u32),
    #[prost(double, tag = "6")]
    Double(f64),
    #[prost(bool, tag = "7")]
    Boolean(bool),
    #[prost(string, tag = "8")]
    Text(String),
}

impl Metric {
    pub(crate) fn add_property(&mut self, key: &str, value: Property) {
        let datatype = match value {
            Property::Int(_) => INT32,
            Property::Double(_) => DOUBLE,
            Property::Boolean(_) => BOOLEAN,
            Property::Text(_) => STRING,
        };
        let properties = self.properties.get_or_insert_default();
        properties.keys.push(key.to_owned());
        properties.values.push(PropertyValue { datatype, value: Some(value) });
    }
}
