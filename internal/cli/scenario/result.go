package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// The statuses of an op.
const (
	Stands   = "stands"
	Void     = "void"
	Rejected = "rejected"
)

// Result is what a scenario comes to, with ops and agents by their names.
type Result struct {
	IDs    map[string]string            `json:"ids"`
	Status map[string]string            `json:"status"`
	Access map[string]map[string]Rights `json:"access"`
	// Reasons says in words why an op is void or rejected.
	Reasons map[string]string `json:"-"`
}

// Differences describes, a line each, how r departs from want. If want has no
// status or no access at all, that part is not compared; ids never are.
func (r *Result) Differences(want *Result) []string {
	var lines []string
	if want.Status != nil {
		for _, op := range keysOfBoth(r.Status, want.Status) {
			if r.Status[op] != want.Status[op] {
				lines = append(lines, fmt.Sprintf("op %q: got %q, expected %q", op, r.Status[op], want.Status[op]))
			}
		}
	}
	if want.Access == nil {
		return lines
	}
	for _, group := range keysOfBoth(r.Access, want.Access) {
		for _, agent := range keysOfBoth(r.Access[group], want.Access[group]) {
			if got, expected := r.Access[group][agent], want.Access[group][agent]; got != expected {
				lines = append(lines, fmt.Sprintf("%q on %q: got [%s], expected [%s]",
					agent, group, strings.Join(got.Names(), " "), strings.Join(expected.Names(), " ")))
			}
		}
	}
	return lines
}

func keysOfBoth[V any](a, b map[string]V) []string {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(keys)
	return slices.Compact(keys)
}
