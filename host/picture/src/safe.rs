//! What a picture may hold: nothing that runs, and nothing that loads.

/// No animation, since it can set an attribute, and no `feImage`, which loads one.
const ELEMENTS: &str = "svg g defs symbol use switch title style path rect circle ellipse line polyline polygon text \
    tspan textPath image linearGradient radialGradient stop pattern clipPath mask marker filter feBlend feColorMatrix \
    feComponentTransfer feComposite feDropShadow feFlood feFuncA feFuncB feFuncG feFuncR feGaussianBlur feMerge \
    feMergeNode feMorphology feOffset";

/// Editors put these in by themselves, and nothing is lost without them.
const UNDRAWN: [&str; 3] = ["metadata", "desc", "view"];

const EMBEDDED_IMAGES: [&str; 5] = ["png", "jpeg", "jpg", "gif", "webp"];

pub(crate) fn is_element(name: &str) -> bool {
    ELEMENTS.split_whitespace().any(|known| known == name)
}

pub(crate) fn is_undrawn(name: &str) -> bool {
    UNDRAWN.contains(&name)
}

/// For any attribute but `style`.
pub(crate) fn is_attribute(element: &str, name: &str, value: &str) -> bool {
    let is_embedded = || EMBEDDED_IMAGES.iter().any(|kind| value.starts_with(&format!("data:image/{kind};base64,")));
    match name.to_lowercase().as_str() {
        "href" if element == "image" => is_embedded(),
        "href" => value.starts_with('#'),
        "src" | "tabindex" | "autofocus" | "nonce" => false,
        name => !name.starts_with("on") && !may_load(value),
    }
}

/// A backslash could spell any of the others.
fn may_load(css: &str) -> bool {
    let css = css.to_lowercase();
    let is_local = |target: &str| target.trim_start_matches([' ', '"', '\'']).starts_with('#');
    ["\\", "@import", "image(", "image-set(", "src("].iter().any(|word| css.contains(word))
        || !css.split("url(").skip(1).all(is_local)
}

/// Styles without each declaration or rule that could load something.
pub(crate) fn styles(css: &str) -> String {
    let kept = |part: &'_ str| match may_load(part) {
        true => part.chars().last().filter(|last| ";{}".contains(*last)).map(String::from).unwrap_or_default(),
        false => part.to_owned(),
    };
    css.split_inclusive([';', '{', '}']).map(kept).collect()
}
