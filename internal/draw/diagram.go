// Package draw turns the authority graph or a log of ops into a diagram, and
// writes diagrams as SVG, PNG, DOT or Mermaid. Names stay text in all four.
package draw

import (
	"fmt"
	"io"
	"strconv"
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
	// Downward makes edges run from top to bottom, not from left to right.
	Downward bool `json:"-"`
}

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
	Lit   bool `json:"-"`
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
	Lit  bool `json:"-"`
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

// Count writes a number of things, as in "1 group" or "1,266 keys".
func Count(n int, noun string) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if n != 1 {
		noun += "s"
	}
	return digits + " " + noun
}
