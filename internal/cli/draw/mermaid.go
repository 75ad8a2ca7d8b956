package draw

import (
	"bufio"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// mermaidText writes as numbers all but the characters known to be inert:
// Mermaid finds HTML, Markdown, icons and formulas inside quoted labels.
func mermaidText(lines ...string) string {
	var b strings.Builder
	b.WriteByte('"')
	for i, line := range lines {
		if i > 0 {
			b.WriteString("<br>")
		}
		// It takes $$ for a formula even as numbers, so an invisible joiner parts the two.
		for at, r := range strings.ReplaceAll(Visible(line), "$", "$\u2060") {
			inert := unicode.IsLetter(r) || unicode.IsDigit(r) || at > 0 && strings.ContainsRune(" -/,+·…", r)
			// Any line that holds "direction LR" is read as that statement.
			if inert && (r != ' ' || !strings.HasSuffix(b.String(), "direction")) {
				b.WriteRune(r)
			} else {
				fmt.Fprintf(&b, "#%d;", r)
			}
		}
	}
	return b.String() + `"`
}

var mermaidShapes = map[Kind]string{Document: "[%s]", Group: "(%s)", Key: "([%s])", Op: "(%s)", Fold: "[[%s]]"}

func (d *Diagram) writeMermaid(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, "flowchart", d.direction())
	for i, node := range d.Nodes {
		fmt.Fprintf(out, "  n%d%s\n", i, fmt.Sprintf(mermaidShapes[node.Kind], mermaidText(node.lines()...)))
		if tone := node.border(); tone != "" {
			fmt.Fprintf(out, "  style n%d stroke:%s,stroke-width:2px\n", i, palette[tone])
		}
	}
	places := d.positions()
	for _, edge := range d.Edges {
		link := "-->"
		if edge.Cut || edge.Delegated {
			link = "-.->"
		} else if edge.Lit {
			link = "==>"
		}
		if edge.Label != "" {
			link += "|" + mermaidText(edge.Label) + "|"
		}
		fmt.Fprintf(out, "  n%d %s n%d\n", places[edge.From], link, places[edge.To])
	}
	return out.Flush()
}
