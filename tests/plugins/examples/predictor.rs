//! See `src/predictor.rs`.

bumpless_sdk::export!(test_plugins::predictor::Predictor);
