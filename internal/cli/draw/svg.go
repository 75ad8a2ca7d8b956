package draw

import (
	"bufio"
	"fmt"
	"html"
	"io"
	"maps"
	"slices"
	"strings"
)

// svgCanvas writes neither scripts, links nor style sheets, so its pictures
// can be shown under the strictest content security policy.
type svgCanvas struct{ *bufio.Writer }

func (d *Diagram) writeSVG(w io.Writer) error {
	l, err := d.layOut()
	if err != nil {
		return err
	}
	c := svgCanvas{bufio.NewWriter(w)}
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]g" height="%[2]g" viewBox="0 0 %[1]g %[2]g" aria-label="%[3]s" `+
		`font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" stroke-linecap="round" stroke-linejoin="round">`+"\n",
		l.width, l.height, xmlText(d.Title))
	c.rectangle(box{point{l.width / 2, l.height / 2}, l.width, l.height}, 0, pen{fill: tonePaper})
	d.paint(l, c)
	fmt.Fprintln(c, "</svg>")
	return c.Flush()
}

func xmlText(text string) string { return html.EscapeString(Visible(text)) }

func classes(always string, optional map[string]bool) string {
	for _, name := range slices.Sorted(maps.Keys(optional)) {
		if optional[name] {
			always += " " + name
		}
	}
	return always
}

func (c svgCanvas) node(n Node, paint func()) {
	tip := []string{xmlText(strings.Join(n.lines(), " · "))}
	if n.Kind != Fold {
		tip = append(tip, xmlText(n.ID))
	}
	fmt.Fprintf(c, `<g class="%s" data-id="%s"><title>%s</title>`+"\n",
		classes("node "+string(n.Kind), map[string]bool{"focus": n.Focus, "lit": n.Lit, "void": n.Void, "duel": n.Duel}),
		xmlText(n.ID), strings.Join(tip, "\n"))
	paint()
	fmt.Fprintln(c, "</g>")
}

func (c svgCanvas) edge(e Edge, paint func()) {
	fmt.Fprintf(c, `<g class="%s" data-from="%s" data-to="%s" data-grant="%s">`+"\n",
		classes("edge", map[string]bool{"lit": e.Lit, "cut": e.Cut}), xmlText(e.From), xmlText(e.To), xmlText(e.Grant))
	paint()
	fmt.Fprintln(c, "</g>")
}

func (c svgCanvas) rectangle(b box, radius float64, p pen) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%g" %s/>`+"\n", b.left(), b.top(), b.width, b.height, radius, p.attributes())
}

func (c svgCanvas) path(shape outline, p pen) {
	fmt.Fprint(c, `<path d="`)
	for i, step := range shape {
		command := "L"
		if i == 0 {
			command = "M"
		} else if len(step) == 3 {
			command = "C"
		}
		for _, at := range step {
			fmt.Fprintf(c, "%s%.1f,%.1f", command, at.x, at.y)
			command = " "
		}
	}
	fmt.Fprintf(c, `" %s/>`+"\n", p.attributes())
}

func (c svgCanvas) text(at point, text string, face typeface, tone Tone) {
	style := ""
	if face.bold {
		style = ` font-weight="bold"`
	}
	if !face.overstates(text) {
		style += fmt.Sprintf(` textLength="%g" lengthAdjust="spacingAndGlyphs"`, face.width(text))
	}
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" font-size="%g"%s %s>%s</text>`+"\n", at.x, at.y, face.size, style, pen{fill: tone}.attributes(), xmlText(text))
}

func (p pen) attributes() string {
	var class []string
	attributes := `fill="none"`
	if p.fill != "" {
		attributes = fmt.Sprintf(`fill="%s"`, palette[p.fill])
		class = append(class, "fill-"+string(p.fill))
	}
	if p.stroke != "" {
		attributes += fmt.Sprintf(` stroke="%s" stroke-width="%g"`, palette[p.stroke], p.width)
		class = append(class, "stroke-"+string(p.stroke))
	}
	if p.dashed {
		attributes += ` stroke-dasharray="4 5"`
	}
	return attributes + ` class="` + strings.Join(class, " ") + `"`
}
