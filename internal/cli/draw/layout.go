package draw

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/d2lang/dagro"
)

// ErrTooLarge means that a diagram is over the limits of SVG and PNG.
var ErrTooLarge = errors.New("the graph is too large to lay out")

const (
	margin     = 24
	nodeHeight = 44
	textInset  = 38
	pillHeight = 17
	arrowSize  = 7
)

type point struct{ x, y float64 }

// A box is given by its centre and its size.
type box struct {
	point
	width, height float64
}

func (b box) left() float64 { return b.x - b.width/2 }
func (b box) top() float64  { return b.y - b.height/2 }

// A layout holds the geometry of a diagram, in the order of its nodes and edges.
type layout struct {
	width, height float64
	nodes         []box
	edges         []route
}

type route struct {
	line, arrow outline
	label       box
}

func (n Node) width() float64 {
	label := labelFace.width(shown(n.Label))
	for _, mark := range n.marks() {
		label += pillWidth(badgeFace, mark) + 6
	}
	return textInset + max(label, detailFace.width(shown(n.Detail))) + 16
}

func pillWidth(face typeface, text string) float64 { return face.width(text) + 14 }

func (d *Diagram) layOut() (*layout, error) {
	if len(d.Nodes) > MaxNodes || len(d.Edges) > MaxNodes*edgesPerNode || d.bends() > maxBends {
		return nil, ErrTooLarge
	}
	if len(d.Nodes) == 0 {
		return &layout{width: 2 * margin, height: 2 * margin}, nil
	}
	places := d.positions()
	name := func(id string) string { return "n" + strconv.Itoa(places[id]) }
	// Many edges need wide gaps to fan out in; a small picture is better narrow and airy.
	settings := dagro.Attrs{"rankdir": "LR", "ranksep": min(160, max(72, 24+5*len(d.Edges)/2)), "nodesep": max(12, 40-len(d.Nodes)), "edgesep": 8, "marginx": margin, "marginy": margin}
	if d.Downward {
		settings["rankdir"], settings["ranksep"], settings["nodesep"] = "TB", 30, 28
	}
	g := dagro.NewGraph(dagro.GraphOptions{Multigraph: true, Compound: true}).SetGraph(settings)
	least := 0.0 // Boxes that stand above each other look best at one width.
	for _, node := range d.Nodes {
		if d.Downward {
			least = max(least, node.width())
		}
	}
	for _, node := range d.Nodes {
		g.SetNode(name(node.ID), dagro.Attrs{"width": max(least, node.width()), "height": nodeHeight})
	}
	// Of equally good orders, Dagre picks the reverse of the one that it is given.
	for i, edge := range slices.Backward(d.Edges) {
		size := dagro.Attrs{"labelpos": "c"}
		if edge.Label != "" {
			size["width"], size["height"] = pillWidth(detailFace, shown(edge.Label)), pillHeight
		}
		g.SetEdge(name(edge.From), name(edge.To), size, strconv.Itoa(i))
	}
	if err := dagro.Layout(g); err != nil {
		return nil, fmt.Errorf("laying out the graph: %w", err)
	}

	whole := boxOf(g.Graph())
	l := &layout{width: math.Ceil(whole.width), height: math.Ceil(whole.height)}
	ranks := ranks{downward: d.Downward, depth: map[int]float64{}}
	for _, node := range d.Nodes {
		l.nodes = append(l.nodes, ranks.add(boxOf(g.Node(name(node.ID)))))
	}
	bends := make([][]dagro.Point, len(d.Edges))
	for i, edge := range d.Edges {
		placed, _ := g.EdgeByArgs(name(edge.From), name(edge.To), strconv.Itoa(i)).(dagro.Attrs)
		if points, _ := placed["points"].([]dagro.Point); len(points) > 2 {
			bends[i] = points[1 : len(points)-1]
		}
		l.edges = append(l.edges, route{label: ranks.add(boxOf(placed))})
	}
	if !d.Downward {
		// Boxes of one width read as a column, and leave edges no corner to cut.
		for i := range l.nodes {
			l.nodes[i].width = ranks.at(l.nodes[i].point)
		}
	}
	for i, edge := range d.Edges {
		l.edges[i].line, l.edges[i].arrow = ranks.connect(l.nodes[places[edge.From]], l.nodes[places[edge.To]], bends[i])
	}
	return l, nil
}

// bends estimates how many ranks all the edges cross, ranking each node by its
// longest way to a sink. Edges that close a cycle do not add to a rank.
func (d *Diagram) bends() int {
	onward := map[string][]string{}
	for _, edge := range d.Edges {
		onward[edge.From] = append(onward[edge.From], edge.To)
	}
	heights := map[string]int{}
	var height func(id string) int // At most MaxNodes deep.
	height = func(id string) int {
		if _, seen := heights[id]; !seen {
			heights[id] = 0
			most := 0
			for _, next := range onward[id] {
				most = max(most, height(next)+1)
			}
			heights[id] = most
		}
		return heights[id]
	}
	total := 0
	for _, edge := range d.Edges {
		span := height(edge.From) - height(edge.To)
		total += 2 * max(span, -span)
	}
	return total
}

func boxOf(label any) box {
	attributes, _ := label.(dagro.Attrs)
	number := func(key string) float64 {
		if whole, ok := attributes[key].(int); ok {
			return float64(whole)
		}
		value, _ := attributes[key].(float64)
		return value
	}
	return box{point{number("x"), number("y")}, number("width"), number("height")}
}

// ranks knows how much room each column (or row, if downward) takes up.
type ranks struct {
	downward bool
	depth    map[int]float64
}

// turn swaps the axes of a downward diagram, so that x always runs along the edges.
func (r ranks) turn(p point) point {
	if r.downward {
		return point{p.y, p.x}
	}
	return p
}

func (r ranks) key(p point) int    { return int(math.Round(r.turn(p).x)) }
func (r ranks) at(p point) float64 { return r.depth[r.key(p)] }

func (r ranks) add(b box) box {
	r.depth[r.key(b.point)] = max(r.at(b.point), r.turn(point{b.width, b.height}).x)
	return b
}

// connect draws an edge that runs straight through every rank on its way and
// curves only in the gaps between them, where there is nothing to hit.
func (r ranks) connect(from, to box, bends []dagro.Point) (line, arrow outline) {
	start, end := r.turn(from.point), r.turn(to.point)
	way := math.Copysign(1, end.x-start.x)
	start.x += way * r.at(from.point) / 2
	end.x -= way * r.at(to.point) / 2
	if way < 0 {
		// Keep the way back of a cycle clear of the edges that lead onward.
		start.y, end.y = start.y+nodeHeight/4, end.y+nodeHeight/4
	}

	at := start
	line = outline{{r.turn(at)}}
	curveTo := func(next point) {
		middle := (at.x + next.x) / 2
		line = append(line, []point{r.turn(point{middle, at.y}), r.turn(point{middle, next.y}), r.turn(next)})
		at = next
	}
	for _, bend := range bends {
		half := way * r.at(point{bend.X, bend.Y}) / 2
		if half == 0 {
			continue
		}
		centre := r.turn(point{bend.X, bend.Y})
		curveTo(point{centre.x - half, centre.y})
		at.x = centre.x + half
		line = append(line, []point{r.turn(at)})
	}
	base := end.x - way*arrowSize
	curveTo(point{base, end.y})
	return line, polygon(r.turn(end), r.turn(point{base, end.y - arrowSize/2.0}), r.turn(point{base, end.y + arrowSize/2.0}))
}
