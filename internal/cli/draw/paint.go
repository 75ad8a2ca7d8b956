package draw

import "slices"

// An outline starts at the one point of its first step. Each later step is a
// line to one point, or a cubic curve through three.
type outline [][]point

func polygon(corners ...point) outline {
	var shape outline
	for _, corner := range corners {
		shape = append(shape, []point{corner})
	}
	return append(shape, shape[0])
}

// A pen with no fill or no stroke leaves that part out.
type pen struct {
	fill, stroke Tone
	width        float64
	dashed       bool
}

// A canvas is what SVG and PNG have in common, so both show the same picture.
type canvas interface {
	// node and edge group what paint draws, for formats that can be clicked.
	node(n Node, paint func())
	edge(e Edge, paint func())
	rectangle(b box, radius float64, p pen)
	path(shape outline, p pen)
	// text draws from the left end of the baseline.
	text(at point, text string, face typeface, tone Tone)
}

func (d *Diagram) paint(l *layout, c canvas) {
	// Lit edges lie over the others, and labels over every line.
	for _, lit := range []bool{false, true} {
		for i, edge := range d.Edges {
			if edge.Lit == lit {
				c.edge(edge, func() { paintLine(c, edge, l.edges[i]) })
			}
		}
	}
	for i, edge := range d.Edges {
		if edge.Label != "" {
			tone := edge.Tone.or(toneMuted)
			c.edge(edge, func() {
				paintPill(c, l.edges[i].label, shown(edge.Label), detailFace, tone, pen{fill: toneCard, stroke: tone, width: 1})
			})
		}
	}
	for i, node := range d.Nodes {
		c.node(node, func() { paintNode(c, node, l.nodes[i]) })
	}
}

func paintLine(c canvas, edge Edge, r route) {
	line := pen{stroke: edge.Tone.or(toneMuted), width: 1.25, dashed: edge.Cut || edge.Delegated}
	if edge.Lit {
		line.width = 2.75
	}
	c.path(r.line, line)
	c.path(r.arrow, pen{fill: line.stroke, stroke: line.stroke, width: line.width / 2})
}

func paintPill(c canvas, b box, text string, face typeface, tone Tone, p pen) {
	c.rectangle(b, b.height/2, p)
	c.text(point{b.x - face.width(text)/2, b.y + face.size/3}, text, face, tone)
}

func paintNode(c canvas, node Node, b box) {
	const radius = 9
	card := pen{fill: toneCard, stroke: toneLine, width: 1}
	label, detail, icon := toneInk, toneMuted, node.Tone.or(toneMuted)
	switch {
	case node.Focus:
		card = pen{fill: toneAccent, stroke: toneAccent, width: 1}
		label, detail, icon = toneCard, toneCard, toneCard
	case node.Void:
		card.stroke, card.dashed, label = toneVoid, true, toneMuted
	case node.Duel:
		card.stroke, card.width = toneDuel, 1.5
	}
	if node.Lit && !node.Focus {
		card.stroke, card.width, card.dashed = node.border(), 2.25, false
	}
	if node.Kind == Fold {
		c.rectangle(box{point{b.x, b.y + 4}, b.width - 12, b.height}, radius, card)
	}
	c.rectangle(b, radius, card)
	paintIcon(c, node.Kind, point{b.left() + textInset/2 + 1, b.y}, icon)

	baseline := point{b.left() + textInset, b.y + 4.5}
	if node.Detail != "" {
		baseline.y = b.y - 2.5
		c.text(point{baseline.x, b.y + 12.5}, shown(node.Detail), detailFace, detail)
	}
	c.text(baseline, shown(node.Label), labelFace, label)

	right := b.left() + b.width - 10
	for _, mark := range slices.Backward(node.marks()) {
		width := pillWidth(badgeFace, mark)
		paintPill(c, box{point{right - width/2, baseline.y - 4.5}, width, 15}, mark, badgeFace, toneCard, pen{fill: Tone(mark)})
		right -= width + 4
	}
}

func paintIcon(c canvas, kind Kind, centre point, tone Tone) {
	at := func(x, y float64) point { return point{centre.x + x, centre.y + y} }
	line := pen{stroke: tone, width: 1.4}
	circle := func(x, y, radius float64, p pen) { c.rectangle(box{at(x, y), 2 * radius, 2 * radius}, radius, p) }
	switch kind {
	case Document:
		c.path(polygon(at(-6, -8), at(2, -8), at(6, -4), at(6, 8), at(-6, 8)), line)
		c.path(outline{{at(-3, 0)}, {at(3, 0)}}, line)
		c.path(outline{{at(-3, 4)}, {at(3, 4)}}, line)
	case Group:
		circle(-2.5, -3.5, 3, line)
		c.path(outline{{at(-8, 7)}, {at(-8, 0.5), at(3, 0.5), at(3, 7)}}, line)
		c.path(outline{{at(3, -6.5)}, {at(7, -6), at(7, -1), at(3, -0.5)}}, line)
		c.path(outline{{at(5, 2.5)}, {at(7, 3), at(8, 5), at(8, 7)}}, line)
	case Key:
		circle(-3.5, 3.5, 3.75, line)
		c.path(outline{{at(-0.75, 0.75)}, {at(6, -6)}, {at(8, -4)}}, line)
		c.path(outline{{at(3, -3)}, {at(5, -1)}}, line)
	case Op:
		circle(0, 0, 5, pen{fill: tone})
	case Fold:
		for _, x := range []float64{-5.5, 0, 5.5} {
			circle(x, 0, 1.6, pen{fill: tone})
		}
	}
}
