//! Embeds the standard plugins, and the date of the build.

use std::error::Error;
use std::path::Path;
use std::time::SystemTime;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let dist = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../../plugins/dist");
    println!("cargo::rerun-if-changed={}", dist.display());
    println!("cargo::rerun-if-env-changed=SOURCE_DATE_EPOCH");

    let mut files = fs::read_dir(dist)?.map(|entry| entry.map(|entry| entry.path())).collect::<Result<Vec<_>, _>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "wasm"));
    files.sort();
    let entry = |file: &Path| format!("({:?}, include_bytes!({file:?})),", file.file_stem().unwrap_or_default());
    let plugins: String = files.iter().map(|file| entry(file)).collect();

    let seconds = match env::var("SOURCE_DATE_EPOCH") {
        Ok(seconds) => seconds.parse()?,
        Err(_) => SystemTime::UNIX_EPOCH.elapsed()?.as_secs(),
    };
    let code =
        format!("const PLUGINS: &[(&str, &[u8])] = &[{plugins}];\nconst BUILD_DAY: i64 = {};\n", seconds / 86_400);
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("built.rs"), code)?)
}
