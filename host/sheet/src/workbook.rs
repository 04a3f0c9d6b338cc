//! Excel's `.xlsx`.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use bumpless_model::Kind;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use crate::cell::Form;
use crate::{Cell, Room, Row, Sheet, Unreadable};

/// A small file can unpack to any size, and so can texts that many cells share.
const MAX_BYTES: usize = 256 << 20;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub(crate) fn read(bytes: &[u8]) -> Result<Vec<Sheet>, Unreadable> {
    let attempt = || {
        check_unpacked_size(bytes)?;
        let (mut workbook, mut room) = (Workbook::new(Cursor::new(bytes))?, (Room::WHOLE, MAX_BYTES));
        let tabs = workbook.sheets_metadata().to_vec();
        let sheets = tabs.into_iter().filter(|tab| tab.typ == SheetType::WorkSheet).map(|tab| {
            let rows = rows(&mut workbook, &tab.name, &mut room)?;
            Ok(Sheet { name: Some(tab.name), is_hidden: tab.visible != SheetVisible::Visible, separator: None, rows })
        });
        sheets.collect()
    };
    // A reload reads this in the running station, which a damaged file must not bring down.
    std::panic::catch_unwind(attempt).unwrap_or_else(|_| Err(XlsxError::Unexpected("it is damaged").into()))
}

impl From<XlsxError> for Unreadable {
    fn from(error: XlsxError) -> Self {
        Self::file(format!("it is not a whole .xlsx workbook ({error})"), "save it again as .xlsx, or as CSV")
    }
}

fn too_large() -> Unreadable {
    Unreadable::file(format!("it unpacks to more than {} MiB", MAX_BYTES >> 20), "save only the list, as CSV")
}

/// The sizes that the archive states may be wrong, so it is unpacked into nothing. Its reader reports any damage.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), Unreadable> {
    let (mut archive, mut room) = (zip::ZipArchive::new(Cursor::new(bytes)).map_err(XlsxError::Zip)?, MAX_BYTES as u64);
    for index in 0..archive.len() {
        let Ok(mut part) = archive.by_index(index).map(|part| part.take(room)) else { continue };
        let _ = io::copy(&mut part, &mut io::sink());
        room = Some(part.limit()).filter(|room| *room > 0).ok_or_else(too_large)?;
    }
    Ok(())
}

/// Cells by their row and column, counted from 0.
struct Grid<'a> {
    rows: BTreeMap<u32, Vec<(u32, Cell)>>,
    /// With the bytes that texts may still take.
    room: &'a mut (Room, usize),
}

impl Grid<'_> {
    fn put(&mut self, (row, column): (u32, u32), cell: Cell) -> Result<(), Unreadable> {
        let cells = self.rows.entry(row).or_default();
        self.room.0.take(cells.is_empty().into(), 1)?;
        self.room.1 = self.room.1.checked_sub(cell.shown().len()).ok_or_else(too_large)?;
        if let Err(index) = cells.binary_search_by_key(&column, |(column, _)| *column) {
            cells.insert(index, (column, cell));
        }
        Ok(())
    }

    fn get(&self, (row, column): (u32, u32)) -> Option<&Cell> {
        self.rows.get(&row)?.iter().find(|(at, _)| *at == column).map(|(_, cell)| cell)
    }
}

fn rows(workbook: &mut Workbook<'_>, name: &str, room: &mut (Room, usize)) -> Result<Vec<Row>, Unreadable> {
    let (mut grid, mut has_blanks) = (Grid { rows: BTreeMap::new(), room }, false);
    let mut reader = workbook.worksheet_cells_reader(name)?;
    while let Some((found, style)) = reader.next_cell_with_style_id()? {
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        has_blanks |= *found.get_value() == DataRef::Empty;
        if let Some(cell) = cell(found.get_value(), format.map_or("", |format| &format.format_code)) {
            grid.put(found.get_position(), cell)?;
        }
    }
    drop(reader);
    // A script that writes a formula saves no result, and the cell would pass for empty.
    if has_blanks {
        let mut reader = workbook.worksheet_cells_reader(name)?;
        while let Some(found) = reader.next_cell_with_formula()? {
            if let (DataRef::Empty, Some(formula)) = (&found.value, &found.formula) {
                grid.put(found.pos, Cell::new(format!("={formula}"), Form::Uncalculated))?;
            }
        }
    }
    // A cell that is merged downwards speaks for each of its rows.
    for merged in workbook.merge_cells_by_sheet_name(name)?.into_iter().filter(|area| area.start.0 < area.end.0) {
        let Some(cell) = grid.get(merged.start).cloned() else { continue };
        let below: Vec<u32> = grid.rows.range(merged.start.0 + 1..=merged.end.0).map(|(row, _)| *row).collect();
        below.into_iter().try_for_each(|row| grid.put((row, merged.start.1), cell.clone()))?;
    }
    let row = |(index, cells): (u32, Vec<(u32, Cell)>)| Row {
        number: index.saturating_add(1),
        width: 0,
        cells: cells.into_iter().map(|(index, cell)| (index.saturating_add(1), cell)).collect(),
    };
    Ok(grid.rows.into_iter().map(row).collect())
}

fn cell(value: &DataRef<'_>, format: &str) -> Option<Cell> {
    match value {
        DataRef::Empty => None,
        DataRef::String(text) => Cell::typed(text),
        DataRef::SharedString(text) => Cell::typed(text),
        DataRef::Bool(bit) => Cell::typed(if *bit { "TRUE" } else { "FALSE" }),
        DataRef::Int(whole) => Some(number(*whole as f64, format)),
        DataRef::Float(real) => Some(number(*real, format)),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let shown = match moment.as_f64() < 1.0 {
                true => format!("{hour}:{minute:02}:{second:02}"),
                false => format!("{year}-{month:02}-{day:02}"),
            };
            Some(Cell::new(shown, Form::Date))
        }
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Some(Cell::new(text.as_str(), Form::Date)),
        DataRef::Error(error) => Some(Cell::new(error.to_string(), Form::FormulaError)),
    }
}

fn number(value: f64, format: &str) -> Cell {
    // A spreadsheet counts 15 digits, so its 0.1 + 0.2 is 0.3.
    let shown = |value: f64| match value.fract() == 0.0 {
        true => Kind::Real.format(value),
        false => Kind::Real.format(format!("{value:.14e}").parse().unwrap_or(value)),
    };
    // In quotes or after a backslash, the sign is only a label.
    if format.split('"').step_by(2).any(|code| code.replace("\\%", "").contains('%')) {
        return Cell::new(format!("{}%", shown(value * 100.0)), Form::Percentage);
    }
    // The format `00000` is how a reference keeps its zeros.
    let is_padded = value >= 0.0 && value.fract() == 0.0 && format.bytes().all(|code| code == b'0');
    Cell::new(format!("{:0>1$}", shown(value), if is_padded { format.len().min(20) } else { 0 }), Form::Number)
}
