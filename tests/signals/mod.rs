//! Signal lists, and `export`.

mod export;
mod lists;
mod workbooks;
