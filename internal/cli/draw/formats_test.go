package draw

import (
	"bytes"
	"encoding/xml"
	"errors"
	"flag"
	"image/png"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/kith/kith/internal/test/testenv"
)

// Properties are tried on the same cases each time, unless -rapid.seed says otherwise.
func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}

// awkwardNames each mean something to one of the formats.
var awkwardNames = []string{
	`<script>alert(1)</script>`, `"] n0 -> n0 [x="`, `back\slash\N\`, `a &amp; b`, "two\nlines\x1b[31m",
	"`**bold**` $$x$$", `fa:fa-user`, `direction TB`, `%%{init: {}}%%`, `#quot;`, "\u202egnp.exe", "\x00\xff\ufffe",
	`- item`, `1. www.example.org`, `Zoë Ελένη 名前`,
}

func named(names ...string) *Diagram {
	d := &Diagram{Title: names[0]}
	for i, name := range names {
		id := strconv.Itoa(i) + name
		d.Nodes = append(d.Nodes, Node{ID: id, Kind: Group, Label: name})
		if i > 0 {
			d.Edges = append(d.Edges, Edge{From: d.Nodes[0].ID, To: id, Label: name})
		}
	}
	return d
}

func written(t testing.TB, d *Diagram, format string) string {
	t.Helper()
	var out bytes.Buffer
	if err := d.Write(&out, format); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// svgTexts returns what a picture says, and fails on any element that is not a shape.
func svgTexts(t testing.TB, svg string) (texts []string) {
	t.Helper()
	decoder := xml.NewDecoder(strings.NewReader(svg))
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		switch element, _ := token.(xml.StartElement); element.Name.Local {
		case "text":
			var text string
			if err := decoder.DecodeElement(&text, &element); err != nil {
				t.Fatal(err)
			}
			texts = append(texts, text)
		case "", "svg", "g", "title", "rect", "path":
		default:
			t.Fatalf("the picture has a %s element", element.Name.Local)
		}
	}
}

var (
	dotNode     = regexp.MustCompile(`(?m)^  n0 \[label="((?:[^"\\&]|\\["\\]|&amp;)*)" shape=box tooltip="(?:[^"\\]|\\["\\])*"\]$`)
	mermaidNode = regexp.MustCompile(`(?m)^  n0\("((?:[\pL\p{Nd} /,+·…-]|#\d+;)*)"\)$`)
	mermaidCode = regexp.MustCompile(`#\d+;`)
)

func FuzzNamesStayText(f *testing.F) {
	testenv.MinimizeBriefly(f)
	for _, name := range awkwardNames {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		d, want := named(name, "other"), Visible(name)
		if strings.ContainsFunc(want, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }) {
			t.Errorf("%q still holds a control", want)
		}
		if texts := svgTexts(t, written(t, d, "svg")); !slices.Contains(texts, shown(name)) {
			t.Errorf("SVG says %q, want %q", texts, shown(name))
		}

		dot := written(t, d, "dot")
		if match := dotNode.FindStringSubmatch(dot); match == nil || strings.NewReplacer(`\\`, `\`, `\"`, `"`, `&amp;`, `&`).Replace(match[1]) != want {
			t.Errorf("DOT does not say %q:\n%s", want, dot)
		}

		mermaid := written(t, d, "mmd")
		match := mermaidNode.FindStringSubmatch(mermaid)
		if match == nil || strings.Contains(mermaid, "direction ") || strings.ReplaceAll(want, "$", "$\u2060") != mermaidCode.ReplaceAllStringFunc(match[1], func(code string) string {
			r, _ := strconv.Atoi(strings.Trim(code, "#;"))
			return string(rune(r))
		}) {
			t.Errorf("Mermaid does not say %q:\n%s", want, mermaid)
		}
	})
}

func TestPNGShowsThePicture(t *testing.T) {
	d := named("team", "alice")
	d.Nodes[0].Focus = true
	picture, err := png.Decode(strings.NewReader(written(t, d, "png")))
	if err != nil {
		t.Fatal(err)
	}
	l, _ := d.layOut()
	if got := picture.Bounds().Dx(); got != 2*int(l.width) {
		t.Errorf("the picture is %d wide, want twice %g", got, l.width)
	}
	focus := l.nodes[0]
	if r, g, b, _ := picture.At(2*int(focus.x), 2*int(focus.top()+4)).RGBA(); [3]uint32{r >> 8, g >> 8, b >> 8} != [3]uint32{0x1d, 0x6b, 0x5c} {
		t.Errorf("the focus has the colour %x %x %x", r>>8, g>>8, b>>8)
	}
}

func TestEmptyDiagram(t *testing.T) {
	for _, format := range Formats {
		if written(t, &Diagram{}, format) == "" {
			t.Errorf("%s is empty", format)
		}
	}
}

func TestLayoutIsBounded(t *testing.T) {
	wide := named(slices.Repeat([]string{"x"}, MaxNodes+1)...)
	tangled := named(slices.Repeat([]string{"x"}, MaxNodes)...)
	for i := 2; i < MaxNodes; i++ {
		tangled.Edges = append(tangled.Edges, Edge{From: tangled.Nodes[i-1].ID, To: tangled.Nodes[i].ID})
	}
	for _, d := range []*Diagram{wide, tangled} {
		if err := d.Write(io.Discard, "svg"); !errors.Is(err, ErrTooLarge) {
			t.Errorf("got %v, want ErrTooLarge", err)
		}
		written(t, d, "dot")
	}
}

// Graphs with cycles and parallel edges get boxes that lie apart and in the picture.
func TestLayoutOfAnyGraph(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := named(rapid.SliceOfN(rapid.StringMatching(`[a-z]{1,20}`), 2, 8).Draw(t, "names")...)
		d.Downward = rapid.Bool().Draw(t, "downward")
		end := rapid.SampledFrom(d.Nodes)
		for range rapid.IntRange(0, 10).Draw(t, "edges") {
			if from, to := end.Draw(t, "from"), end.Draw(t, "to"); from != to {
				d.Edges = append(d.Edges, Edge{From: from.ID, To: to.ID, Label: rapid.StringMatching(`[a-z]{0,9}`).Draw(t, "label")})
			}
		}
		l, err := d.layOut()
		if err != nil {
			t.Fatal(err)
		}
		for i, a := range l.nodes {
			if inside := a.left() >= 0 && a.top() >= 0 && a.left()+a.width <= l.width && a.top()+a.height <= l.height; !inside {
				t.Fatalf("%v lies outside %g by %g", a, l.width, l.height)
			}
			for _, b := range l.nodes[:i] {
				if math.Abs(a.x-b.x) < (a.width+b.width)/2 && math.Abs(a.y-b.y) < nodeHeight {
					t.Fatalf("%v overlaps %v", a, b)
				}
			}
		}
	})
}
