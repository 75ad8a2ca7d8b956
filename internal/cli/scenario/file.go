// Package scenario runs histories that are spelled out op by op in JSON.
// testvectors/scenarios/README.md describes the files.
package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// File is a scenario. Values in contexts and caveats are strings and int64s.
type File struct {
	About   string         `json:"about,omitempty"`
	Context map[string]any `json:"context,omitempty"`
	Ops     []Op           `json:"ops"`
	Expect  *Result        `json:"expect,omitempty"`
}

// Op is an op with names in place of ids. It may break any rule of admission.
type Op struct {
	Name    string              `json:"name"`
	By      string              `json:"by"`
	In      string              `json:"in"`
	Do      string              `json:"do"`
	After   []string            `json:"after,omitempty"`
	Route   []string            `json:"route,omitempty"`
	Time    int64               `json:"time,omitempty"`
	Kind    string              `json:"kind,omitempty"`
	Witness string              `json:"witness,omitempty"`
	Subject string              `json:"subject,omitempty"`
	Scope   string              `json:"scope,omitempty"`
	Rights  Rights              `json:"rights,omitempty"`
	Keep    Rights              `json:"keep,omitempty"`
	Caveats []any               `json:"caveats,omitempty"`
	Heads   []string            `json:"heads,omitempty"`
	Ban     bool                `json:"ban,omitempty"`
	Locks   map[string][]string `json:"locks,omitempty"`
	Drop    []string            `json:"drop,omitempty"`
	Grant   string              `json:"grant,omitempty"`
	Ops     []string            `json:"ops,omitempty"`
	Context map[string]any      `json:"context,omitempty"`
}

// References names every op that op mentions, whether or not it depends on it.
func (op Op) References() []string {
	names := slices.Concat(op.After, op.Route, op.Heads, op.Drop, op.Ops)
	if op.Grant != "" {
		names = append(names, op.Grant)
	}
	for _, heads := range op.Locks {
		names = append(names, heads...)
	}
	return names
}

// Rights is any set of the five rights, valid or not, with pull as the lowest bit.
type Rights uint8

var (
	rightNames = []string{"pull", "read", "write", "admit", "manage"}
	presets    = map[string]Rights{"none": 0, "pull": 0b1, "read": 0b11, "write": 0b111, "manage": 0b11111}
)

// Names lists the rights in their usual order.
func (r Rights) Names() []string {
	names := []string{}
	for bit, name := range rightNames {
		if r&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// MarshalJSON writes a list of rights.
func (r Rights) MarshalJSON() ([]byte, error) { return json.Marshal(r.Names()) }

// UnmarshalJSON reads a preset, "none" or a list of rights.
func (r *Rights) UnmarshalJSON(data []byte) error {
	var names []string
	if json.Unmarshal(data, &names) == nil {
		*r = 0
		for _, name := range names {
			bit := slices.Index(rightNames, name)
			if bit < 0 {
				return fmt.Errorf("%.80q is not a right: use pull, read, write, admit or manage", name)
			}
			*r |= 1 << bit
		}
		return nil
	}
	var preset string
	if json.Unmarshal(data, &preset) != nil {
		return errors.New("rights must be a preset or a list of rights")
	}
	rights, ok := presets[preset]
	if !ok {
		return fmt.Errorf("%.80q is not a preset: use none, pull, read, write, manage or a list of rights", preset)
	}
	*r = rights
	return nil
}
