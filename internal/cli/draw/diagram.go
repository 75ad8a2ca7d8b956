// Package draw turns the authority graph or a log of ops into a diagram, and
// writes diagrams as SVG, PNG, DOT or Mermaid. Names stay text in all four.
package draw

import (
	"fmt"
	"io"
	"strings"

	"github.com/kith/kith/internal/safetext"
)

// A Diagram is a graph that is ready to be written in any format.
type Diagram struct {
	Title string `json:"title"`
	Nodes []Node `json:"nodes"`
	Edges []Edge `json:"edges"`
	// Omitted counts the agents or ops that have no node of their own.
	Omitted int `json:"omitted"`
	// OmittedEdges counts the edges between nodes for which there was no room.
	OmittedEdges int `json:"omitted_edges"`
	// Downward makes edges run from top to bottom, not from left to right.
	Downward bool `json:"-"`
}

// blank returns a diagram whose lists are empty in JSON, and not null.
func blank(title string) *Diagram { return &Diagram{Title: title, Nodes: []Node{}, Edges: []Edge{}} }

// Kind is what a node stands for.
type Kind string

// The kinds of node.
const (
	Document Kind = "document"
	Group    Kind = "group"
	Key      Kind = "key"
	Op       Kind = "op"
	// Fold stands for several agents or ops, where there is no room for each.
	Fold Kind = "fold"
)

// A Node is a box with two lines of text.
type Node struct {
	ID     string `json:"id"`
	Kind   Kind   `json:"kind"`
	Label  string `json:"label"`
	Detail string `json:"detail,omitempty"`
	// Void and Duel mark an op that does not stand, and one that is in a duel.
	Void bool `json:"void,omitempty"`
	Duel bool `json:"duel,omitempty"`

	Tone  Tone `json:"-"`
	Focus bool `json:"-"`
	// Lit marks what lies on a route that was asked about.
	Lit bool `json:"highlighted,omitempty"`
}

// An Edge leads from a group to a member, or from an op to one that follows it.
type Edge struct {
	From  string `json:"from"`
	To    string `json:"to"`
	Label string `json:"label,omitempty"`
	// Grant is the id of the op that the edge stands for, if there is just one.
	Grant     string `json:"grant,omitempty"`
	Rights    string `json:"rights,omitempty"`
	Delegated bool   `json:"delegated,omitempty"`
	// Cut marks a grant of which nothing is left.
	Cut bool `json:"cut,omitempty"`

	Tone Tone `json:"-"`
	Lit  bool `json:"highlighted,omitempty"`
}

// Formats lists the formats that Write knows, by their file extensions.
var Formats = []string{"svg", "png", "dot", "mmd"}

// Write writes the diagram in one of the Formats.
func (d *Diagram) Write(w io.Writer, format string) error {
	switch format {
	case "svg":
		return d.writeSVG(w)
	case "png":
		return d.writePNG(w)
	case "dot":
		return d.writeDOT(w)
	case "mmd":
		return d.writeMermaid(w)
	}
	return fmt.Errorf("unknown format %q", format)
}

// addSpare adds edges that the diagram can do without: if limited, as many as stay readable.
func (d *Diagram) addSpare(edges []Edge, limited bool) {
	if room := max(0, max(fewEdges, len(d.Nodes)*edgesPerNode)-len(d.Edges)); limited && len(edges) > room {
		edges, d.OmittedEdges = edges[:room], len(edges)-room
	}
	d.Edges = append(d.Edges, edges...)
}

// marks returns the words that flag a node.
func (n Node) marks() (words []string) {
	if n.Void {
		words = append(words, "void")
	}
	if n.Duel {
		words = append(words, "duel")
	}
	return words
}

// lines returns a node's text for the formats that have no badges.
func (n Node) lines() []string {
	lines := []string{n.Label}
	if n.Detail != "" {
		lines = append(lines, n.Detail)
	}
	if marks := n.marks(); marks != nil {
		lines = append(lines, "("+strings.Join(marks, ", ")+")")
	}
	return lines
}

// positions maps each node's id to its place. Every format names nodes by
// place, so an id needs no escaping in any of them.
func (d *Diagram) positions() map[string]int {
	places := make(map[string]int, len(d.Nodes))
	for i, node := range d.Nodes {
		places[node.ID] = i
	}
	return places
}

// XML has no room for these two, which are not controls.
var nonCharacters = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`)

// Visible spells out the characters of text that would act and not show.
func Visible(text string) string { return nonCharacters.Replace(safetext.Line(text)) }
