package graph_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc64"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/cli/scenario"
	"github.com/kith/kith/internal/test/model"
	"github.com/kith/kith/internal/test/testenv"
)

const quickHistories = 200

// A history is a list of ops, and a seed for all that a test leaves to chance.
type history struct {
	seed   uint64
	ops    []scenario.Op
	cast   *scenario.Cast
	signed map[string]*authop.Signed
	names  map[authop.ID]string
}

// quick holds the histories that every test shares. None may change them.
var quick [quickHistories]*history

func newHistory(seed uint64) *history {
	if seed >= quickHistories {
		return makeHistory(seed)
	}
	if quick[seed] == nil {
		quick[seed] = makeHistory(seed)
	}
	return quick[seed]
}

func makeHistory(seed uint64) *history {
	size := 24 + int(seed%4)*8
	if seed%50 == 49 {
		size = 90
	}
	return signHistory(seed, generate(seed, size))
}

// signHistory returns nil if an op cannot be encoded or two ops are the same.
func signHistory(seed uint64, ops []scenario.Op) *history {
	h := &history{seed, ops, scenario.NewCast(), map[string]*authop.Signed{}, map[authop.ID]string{}}
	for _, op := range ops {
		signed, err := h.cast.Sign(context.Background(), op)
		if err != nil || h.names[signed.ID] != "" {
			return nil
		}
		h.signed[op.Name], h.names[signed.ID] = signed, op.Name
	}
	return h
}

var crcTable = crc64.MakeTable(crc64.ECMA)

// dice is a random number below n that belongs to the op, so that it stays the
// same while a failing history shrinks.
func (h *history) dice(purpose, op string, n int) int {
	sum := crc64.Checksum(fmt.Appendf(nil, "%d %s %s", h.seed, purpose, op), crcTable)
	return int((sum * 0x9e3779b97f4a7c15 >> 33) % uint64(n))
}

// shuffled returns the ops in any order at all.
func (h *history) shuffled() []scenario.Op {
	place := map[string]int{}
	for _, op := range h.ops {
		place[op.Name] = h.dice("place", op.Name, 1<<30)
	}
	return slices.SortedStableFunc(slices.Values(h.ops), func(a, b scenario.Op) int { return cmp.Compare(place[a.Name], place[b.Name]) })
}

// delivery returns the ops in a random order in which each follows its
// dependencies. The heads of its locks may come later.
func (h *history) delivery() (order []scenario.Op) {
	delivered := map[string]bool{}
	for rest := h.shuffled(); len(rest) > 0; {
		i := slices.IndexFunc(rest, func(op scenario.Op) bool {
			return model.All(model.Dependencies(op), func(name string) bool { return delivered[name] })
		})
		order, delivered[rest[i].Name] = append(order, rest[i]), true
		rest = slices.Delete(rest, i, i+1)
	}
	return order
}

// forHistories checks a property on one in every `share` of the histories.
// KITH_HISTORIES=N sets how many there are, and KITH_SEED=N the first seed.
func forHistories(t *testing.T, share uint64, property func(*history) error) {
	count := uint64(quickHistories)
	if testenv.Long() {
		count *= 50
	}
	if n, err := strconv.ParseUint(os.Getenv("KITH_HISTORIES"), 10, 64); err == nil {
		count = n
	}
	first, _ := strconv.ParseUint(os.Getenv("KITH_SEED"), 10, 64)
	check := func(h *history) (err error) {
		defer func() {
			if p := recover(); p != nil {
				err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
			}
		}()
		return property(h)
	}
	for i := range max(1, count/share) {
		if h := newHistory(first + i); check(h) != nil {
			h = shrink(h, func(smaller *history) bool { return check(smaller) != nil })
			t.Fatalf("KITH_SEED=%d: %v\nshrunk to this scenario:\n%s", h.seed, check(h), h)
		}
	}
}

func (h *history) String() string {
	lines := make([]string, len(h.ops))
	for i, op := range h.ops {
		line, _ := json.Marshal(op)
		lines[i] = string(line)
	}
	return "{\"ops\": [\n" + strings.Join(lines, ",\n") + "\n]}"
}

// shrink takes out ops for as long as the history still fails.
func shrink(h *history, fails func(*history) bool) *history {
	for size := 0; size != len(h.ops); {
		size = len(h.ops)
		for i := size - 1; i >= 0; i-- {
			if smaller := signHistory(h.seed, without(h.ops, i)); smaller != nil && fails(smaller) {
				h = smaller
			}
		}
	}
	return h
}

// without leaves out op i and those that cannot do without it. Its successors
// inherit its predecessors.
func without(ops []scenario.Op, i int) []scenario.Op {
	gone := map[string][]string{ops[i].Name: ops[i].After}
	isGone := func(name string) bool { _, ok := gone[name]; return ok }
	bypass := func(names []string) (kept []string) {
		for _, name := range names {
			if isGone(name) {
				kept = append(kept, gone[name]...)
			} else {
				kept = append(kept, name)
			}
		}
		slices.Sort(kept)
		return slices.Compact(kept)
	}
	rest := slices.Clone(ops[:i])
	for _, op := range ops[i+1:] {
		op.After, op.Heads, op.Locks = bypass(op.After), bypass(op.Heads), maps.Clone(op.Locks)
		op.Drop, op.Ops = slices.DeleteFunc(slices.Clone(op.Drop), isGone), slices.DeleteFunc(slices.Clone(op.Ops), isGone)
		for group, heads := range op.Locks {
			op.Locks[group] = bypass(heads)
		}
		if slices.ContainsFunc(model.Dependencies(op), isGone) {
			gone[op.Name] = op.After
		} else {
			rest = append(rest, op)
		}
	}
	return rest
}
