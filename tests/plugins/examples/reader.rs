//! Tries to read each file that `wanted.txt` names, and logs what it gets.

use bumpless_sdk::prelude::*;

#[derive(Default, State)]
struct Reader;

impl Logic for Reader {
    type Inputs = ();
    type Outputs = ();

    fn init(&mut self, setup: &Setup<()>) -> Result<(), String> {
        let wanted = setup.read_file("wanted.txt")?.ok_or("there is no wanted.txt; add one")?;
        for name in String::from_utf8_lossy(&wanted).lines() {
            log::info(format!("{name} gives {:?}", setup.read_file(name).map(|file| file.map(String::from_utf8))));
        }
        Ok(())
    }

    fn scan(&mut self, _: &Tick, (): &()) {}
}

export!(Reader);
