package keys_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/keys"
	"github.com/kith/kith/internal/test/rig"
)

// A crowd is one team, shared into documents that each have an entry.
type crowd struct {
	*device
	team    kith.ID
	docs    []kith.ID
	members []kith.ID
	random  *rand.Rand
}

// newCrowd makes each member a person with one device, or else a bare key.
func newCrowd(t testing.TB, members, docs int, persons bool) *crowd {
	t.Cleanup(keys.ForgetSecrets)
	w := newWorld(t)
	c := &crowd{device: w.device("manager"), random: rand.New(rand.NewPCG(1, 2))}
	c.team = c.Make()
	w.check(c.Batch(w.Context(), func(b *kith.Batch) error {
		for range members {
			member := agent.Generate().ID()
			if persons {
				member = rig.Sure(b.Create(kith.ManagedBy(member)))
			}
			rig.Sure(b.Add(c.team, member, kith.Writer))
			c.members = append(c.members, member)
		}
		for range docs {
			c.docs = append(c.docs, rig.Sure(b.Create(kith.Document())))
			rig.Sure(b.Add(c.docs[len(c.docs)-1], c.team, kith.Writer))
		}
		for _, doc := range c.docs {
			rig.Sure(b.Write(doc, nil))
		}
		return nil
	}))
	return c
}

// removeOne returns the ops of a removal, and those of the next write to one document.
func (c *crowd) removeOne() (removal, write []*authop.Signed) {
	i := c.random.IntN(len(c.members))
	removal = c.spent(func() { c.Expel(c.team, c.members[i]) })
	c.members = slices.Delete(c.members, i, i+1)
	return removal, c.spent(func() { c.Say(c.docs[0], "") })
}

func (c *crowd) medianRemoval(count int) int {
	var sizes []int
	for range count {
		removal, write := c.removeOne()
		sizes = append(sizes, size(removal)+size(write))
	}
	return median(sizes)
}

func median(sizes []int) int { return slices.Sorted(slices.Values(sizes))[len(sizes)/2] }

func TestARemovalFromAThousandCostsUnderTenKilobytes(t *testing.T) {
	if got := newCrowd(t, 1000, 1, false).medianRemoval(5); got > 10_000 {
		t.Fatalf("the median removal added %d bytes", got)
	}
}

func TestDocumentsPayNothingForAChangeOfMembers(t *testing.T) {
	c := newCrowd(t, 20, 30, true)
	for range 3 {
		removal, write := c.removeOne()
		added := c.spent(func() { c.Grant(c.team, agent.Generate().ID(), kith.Reader) })
		again := c.spent(func() { c.Say(c.docs[0], "") })
		got := fmt.Sprintf("%s; %s; %s; %s", actions(removal), actions(write), actions(added), actions(again))
		if got != "remove keys; keys write; add keys; write" || removal[1].Group != c.team || added[1].Group != c.team {
			t.Fatal(got)
		}
	}
}

func TestMembersWhoComeOneByOneJoinTheTree(t *testing.T) {
	c := newCrowd(t, 0, 1, false)
	var sizes []int
	for range 120 {
		c.members = append(c.members, agent.Generate().ID())
		sizes = append(sizes, size(c.spent(func() { c.Grant(c.team, c.members[len(c.members)-1], kith.Reader) })))
	}
	// A seal to each of them would be over 14,000 bytes.
	if removal, _ := c.removeOne(); size(removal) > 4000 || median(sizes) > 800 {
		t.Fatalf("an add costs %d bytes, and the first removal %d", median(sizes), size(removal))
	}
}

func TestGroupsThatGuardNoContentHaveNoKeys(t *testing.T) {
	w := newWorld(t)
	ann, bob := w.device("ann"), w.device("bob")
	person, doc := ann.Make(kith.WithRoot(agent.Generate())), ann.Make(kith.Document())
	ann.Grant(doc, person, kith.Writer)
	ann.Grant(person, bob.id, kith.Manager)
	w.settle()
	ann.Expel(person, bob.id)
	w.settle()
	if slices.ContainsFunc(w.allOps(), func(op *authop.Signed) bool { return op.Action == authop.Keys }) {
		t.Fatal(actions(w.allOps()))
	}
}

func TestATreeTooLargeForOneOpIsSpreadOverSeveral(t *testing.T) {
	t.Cleanup(keys.ForgetSecrets)
	w := newWorld(t)
	ann, bob := w.device("ann"), w.device("bob")
	doc := ann.Make(kith.PostQuantum())
	ann.Grant(doc, bob.id, kith.Reader)
	w.settle()
	w.check(ann.Batch(w.Context(), func(b *kith.Batch) error {
		for range 300 {
			member := agent.Generate()
			rig.Sure(b.Add(doc, member.ID(), kith.Reader))
			b.As(member) // so that its key is published
		}
		return nil
	}))
	if got := actions(ann.spent(func() { ann.Say(doc, "first") })); got != "keys keys write" {
		t.Fatalf("the first write cost %q", got)
	}
	bob.take(ann.ops())
	bob.reads(doc, "first")
}

// BenchmarkRemoval reports the median bytes that a removal adds: at-removal for
// the removal and the group's new keys, and rekeyed with the document's next key
// and an empty entry too.
func BenchmarkRemoval(b *testing.B) {
	for _, c := range []struct {
		members, docs int
		persons       bool
	}{{1000, 1, false}, {10_000, 1, false}, {1000, 1000, false}, {1000, 1, true}, {10_000, 1, true}} {
		b.Run(fmt.Sprintf("members=%d/documents=%d/persons=%t", c.members, c.docs, c.persons), func(b *testing.B) {
			crowd := newCrowd(b, c.members, c.docs, c.persons)
			var atRemoval, rekeyed []int
			for b.Loop() {
				if len(crowd.members) <= c.members/2 {
					b.StopTimer()
					crowd = newCrowd(b, c.members, c.docs, c.persons)
					b.StartTimer()
				}
				removal, write := crowd.removeOne()
				atRemoval, rekeyed = append(atRemoval, size(removal)), append(rekeyed, size(removal)+size(write))
			}
			b.ReportMetric(float64(median(atRemoval)), "B/at-removal")
			b.ReportMetric(float64(median(rekeyed)), "B/rekeyed")
			if limit := map[int]int{1000: 10_000, 10_000: 14_000}[c.members]; median(rekeyed) > limit {
				b.Errorf("the median is over %d bytes", limit)
			}
		})
	}
}

func BenchmarkAdd(b *testing.B) {
	for _, shape := range [][2]int{{1000, 1}, {10_000, 1}, {1000, 1000}} {
		b.Run(fmt.Sprintf("members=%d/documents=%d", shape[0], shape[1]), func(b *testing.B) {
			c := newCrowd(b, shape[0], shape[1], false)
			var sizes []int
			for b.Loop() {
				sizes = append(sizes, size(c.spent(func() { c.Grant(c.team, agent.Generate().ID(), kith.Reader) })))
			}
			b.ReportMetric(float64(median(sizes)), "B/add")
		})
	}
}

func BenchmarkWrite(b *testing.B) {
	for _, members := range []int{1, 10_000} {
		b.Run(fmt.Sprintf("members=%d", members), func(b *testing.B) {
			c := newCrowd(b, members, 1, false)
			content := make([]byte, 100)
			overhead := size(c.spent(func() { c.Say(c.docs[0], string(content)) })) - len(content)
			for b.Loop() {
				rig.Sure(c.Write(b.Context(), c.docs[0], content))
			}
			b.ReportMetric(float64(overhead), "B/overhead")
		})
	}
}

func BenchmarkReadLarge(b *testing.B) {
	const length = 16 << 20
	c := newCrowd(b, 1, 1, false)
	rig.Sure(c.Write(b.Context(), c.docs[0], make([]byte, length)))
	b.SetBytes(length)
	for b.Loop() {
		rig.Sure(io.Copy(io.Discard, c.entries(c.docs[0])[1].Reader(b.Context())))
	}
}

// Allocations stand in for time here: walking a team makes several for each member.
func TestAChangeCostsNoMoreInALargerTeam(t *testing.T) {
	for _, persons := range []bool{false, true} {
		allocations := func(members int) float64 {
			c := newCrowd(t, members, 1, persons)
			return testing.AllocsPerRun(8, func() {
				c.Grant(c.team, agent.Generate().ID(), kith.Reader)
				c.removeOne()
			})
		}
		if small, large := allocations(100), allocations(800); large > 1.75*small {
			t.Errorf("an add, a removal and a write allocate %.0f times among 100, and %.0f times among 800", small, large)
		}
	}
}
