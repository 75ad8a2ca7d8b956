package draw

import (
	"bufio"
	"fmt"
	"io"
	"strings"
)

// Graphviz reads backslash escapes and HTML entities even in quoted labels.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, `&`, `&amp;`)

func dotText(lines ...string) string {
	escaped := make([]string, len(lines))
	for i, line := range lines {
		escaped[i] = dotEscaper.Replace(Visible(line))
	}
	return `"` + strings.Join(escaped, `\n`) + `"`
}

var dotShapes = map[Kind]string{Document: "note", Group: "box", Key: "ellipse", Op: "box", Fold: "box3d"}

func (d *Diagram) direction() string {
	if d.Downward {
		return "TB"
	}
	return "LR"
}

// border is the colour of a node that stands out, and otherwise "".
func (n Node) border() Tone {
	switch {
	case n.Void:
		return toneVoid
	case n.Duel:
		return toneDuel
	case n.Focus || n.Lit:
		return toneAccent
	}
	return ""
}

func (d *Diagram) writeDOT(w io.Writer) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "digraph kith {\n  rankdir=%s\n  tooltip=%s\n", d.direction(), dotText(d.Title))
	fmt.Fprint(out, "  node [fontname=Helvetica fontsize=11]\n  edge [fontname=Helvetica fontsize=10]\n")
	for i, node := range d.Nodes {
		fmt.Fprintf(out, "  n%d [label=%s shape=%s tooltip=%s", i, dotText(node.lines()...), dotShapes[node.Kind], dotText(node.ID))
		if tone := node.border(); tone != "" {
			fmt.Fprintf(out, " color=%q penwidth=2", palette[tone])
		}
		fmt.Fprintln(out, "]")
	}
	places := d.positions()
	for _, edge := range d.Edges {
		fmt.Fprintf(out, "  n%d -> n%d [color=%q", places[edge.From], places[edge.To], palette[edge.Tone.or(toneMuted)])
		if edge.Label != "" {
			fmt.Fprintf(out, " label=%s", dotText(edge.Label))
		}
		if edge.Cut || edge.Delegated {
			fmt.Fprint(out, " style=dashed")
		}
		if edge.Lit {
			fmt.Fprint(out, " penwidth=3")
		}
		fmt.Fprintln(out, "]")
	}
	fmt.Fprintln(out, "}")
	return out.Flush()
}
