//! Draws ratios as dots on a logarithmic axis.

const COLOURS: [&str; 3] = ["#0072b2", "#e69f00", "#009e73"];
const ROW: usize = 22;

fn x(ratio: f64) -> f64 {
    150.0 + (ratio.log10().clamp(-3.0, 1.0) + 3.0) * 130.0
}

/// SVG, with a row for each measure and a colour for each peer.
pub fn ratios(peers: &[&str], rows: &[(&str, String, Vec<f64>)]) -> String {
    let (bottom, mut parts) = (40 + ROW * rows.len(), Vec::new());
    for tick in [0.001, 0.01, 0.1, 1.0, 10.0] {
        let (x, colour, y) = (x(tick), if tick == 1.0 { "#000" } else { "#ddd" }, bottom + 16);
        parts.push(format!(
            r#"<path d="M{x} 34V{bottom}" stroke="{colour}"/><text x="{x}" y="{y}" text-anchor="middle">{tick}</text>"#
        ));
    }
    let dot = |x: f64, y: usize, peer: usize| {
        format!(r#"<circle cx="{x:.1}" cy="{y}" r="5" fill="{}" opacity=".8"/>"#, COLOURS[peer])
    };
    for (peer, name) in peers.iter().enumerate() {
        let x = 160.0 + 110.0 * peer as f64;
        parts.push(format!(r#"{}<text x="{}" y="22">{name}</text>"#, dot(x, 18, peer), x + 10.0));
    }
    for ((name, _, ratios), y) in rows.iter().zip((50..).step_by(ROW)) {
        parts.push(format!(
            r##"<text x="135" y="{}" text-anchor="end">{name}</text><path d="M150 {y}H670" stroke="#f0f0f0"/>"##,
            y + 4
        ));
        parts.extend(ratios.iter().enumerate().map(|(peer, ratio)| dot(x(*ratio), y, peer)));
    }
    let (height, label, body) = (bottom + 48, bottom + 38, parts.join("\n"));
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="700" height="{height}" font-family="sans-serif" font-size="13">
<rect width="700" height="{height}" fill="white"/>
{body}
<text x="410" y="{label}" text-anchor="middle">Plait over the peer. Left of 1, Plait is quicker or smaller.</text>
</svg>
"#
    )
}
