//! Process pictures: SVG made safe, with its bindings.
