package draw

import (
	"math"
	"sync"
	"unicode/utf8"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"golang.org/x/text/width"
)

// A Tone is a colour, named for its role. SVG carries the name as a class, so
// that a page can give it another value.
type Tone string

const (
	tonePaper  Tone = "paper"
	toneCard   Tone = "card"
	toneLine   Tone = "line"
	toneInk    Tone = "ink"
	toneMuted  Tone = "muted"
	toneAccent Tone = "accent"
	tonePull   Tone = "pull"
	toneRead   Tone = "read"
	toneWrite  Tone = "write"
	toneManage Tone = "manage"
	toneVoid   Tone = "void"
	toneDuel   Tone = "duel"
)

var palette = map[Tone]string{
	tonePaper:  "#f8f8f6",
	toneCard:   "#ffffff",
	toneLine:   "#cfd2d6",
	toneInk:    "#1c2128",
	toneMuted:  "#646c77",
	toneAccent: "#1d6b5c",
	tonePull:   "#646c77",
	toneRead:   "#17795e",
	toneWrite:  "#2563c9",
	toneManage: "#8146c4",
	toneVoid:   "#c5342b",
	toneDuel:   "#a85f00",
}

func (t Tone) or(fallback Tone) Tone {
	if t == "" {
		return fallback
	}
	return t
}

type typeface struct {
	size float64
	bold bool
}

var (
	labelFace  = typeface{13, true}
	detailFace = typeface{11, false}
	badgeFace  = typeface{10, true}
)

// The Go fonts have nearly the widths of Helvetica and Arial, which SVG asks
// for, so one measurement serves both kinds of picture. A viewer that has
// neither is told to fit its own font to that width.
var (
	regularFont = embeddedFont(goregular.TTF)
	boldFont    = embeddedFont(gobold.TTF)
)

func embeddedFont(data []byte) func() *sfnt.Font {
	return sync.OnceValue(func() *sfnt.Font {
		parsed, err := sfnt.Parse(data)
		if err != nil {
			panic(err) // The data is compiled in.
		}
		return parsed
	})
}

func (t typeface) font() *sfnt.Font {
	if t.bold {
		return boldFont()
	}
	return regularFont()
}

// width measures text. A character that the font lacks is taken to be square,
// as those of East Asian scripts are.
func (t typeface) width(text string) float64 {
	const em = 1000
	var buffer sfnt.Buffer
	total := 0
	for _, r := range text {
		advance := fixed.I(em)
		if glyph, err := t.font().GlyphIndex(&buffer, r); err == nil && glyph != 0 {
			if own, err := t.font().GlyphAdvance(&buffer, glyph, fixed.I(em), font.HintingNone); err == nil {
				advance = own
			}
		}
		total += advance.Ceil()
	}
	return math.Ceil(float64(total) * t.size / em)
}

// overstates reports whether width is far too generous for text, as it is for
// narrow scripts that the font lacks, such as Arabic and Hebrew.
func (t typeface) overstates(text string) bool {
	var buffer sfnt.Buffer
	guessed := 0
	for _, r := range text {
		if glyph, _ := t.font().GlyphIndex(&buffer, r); glyph == 0 && width.LookupRune(r).Kind() != width.EastAsianWide {
			guessed++
		}
	}
	return 3*guessed > utf8.RuneCountInString(text)
}

// shown is the form of text that fits in a picture. Names often differ only
// at their ends, so it is the middle that goes.
func shown(text string) string {
	runes := []rune(Visible(text))
	if len(runes) <= maxLabel {
		return string(runes)
	}
	return string(runes[:maxLabel/2]) + "…" + string(runes[len(runes)-maxLabel/2+1:])
}
