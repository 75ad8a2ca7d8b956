package reconcile

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// sets returns two sets that share some tags, and what each has alone.
func sets(random *rand.Rand, shared, onlyA, onlyB int) (a, b []Tag, d Difference) {
	draw := func(n int) []Tag {
		tags := make([]Tag, n)
		for i := range tags {
			tags[i] = Tag(random.Uint64())
		}
		return tags
	}
	both := draw(shared)
	d = Difference{Ours: draw(onlyA), Theirs: draw(onlyB)}
	return slices.Concat(both, d.Ours), slices.Concat(both, d.Theirs), d
}

// converse passes summaries back and forth as an exchange does.
func converse(a, b []Tag) (d Difference, messages, bytes int) {
	for n := FirstSymbols; n > 0; a, b = b, a {
		summary := Summarize(a, n)
		messages++
		bytes += len(summary.Tags)*tagBytes + len(summary.Symbols)*symbolBytes
		d, n = Compare(b, summary)
	}
	bytes += len(d.Theirs) * tagBytes
	if messages%2 == 1 {
		d.Ours, d.Theirs = d.Theirs, d.Ours
	}
	return d, messages, bytes
}

func sameTags(a, b []Tag) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

func TestFindsTheExactDifference(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	sizes := []int{0, 1, 5, 30, 100, 1500}
	for _, shared := range sizes {
		for _, onlyA := range sizes {
			for _, onlyB := range sizes {
				a, b, want := sets(random, shared, onlyA, onlyB)
				got, messages, _ := converse(a, b)
				if !sameTags(got.Ours, want.Ours) || !sameTags(got.Theirs, want.Theirs) || messages > 3 {
					t.Errorf("%d shared, %d and %d apart: found %d and %d in %d messages",
						shared, onlyA, onlyB, len(got.Ours), len(got.Theirs), messages)
				}
			}
		}
	}
}

func TestSecondSketchNearlyAlwaysDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	third := 0
	for range 200 {
		a, b, _ := sets(random, 2000, 100, 100)
		if _, messages, _ := converse(a, b); messages > 2 {
			third++
		}
	}
	if third > 10 {
		t.Errorf("%d of 200 comparisons needed a third summary", third)
	}
}

func TestForgedSketchEnds(t *testing.T) {
	// A tag that is in its first cell but not its others comes back negated when peeled.
	const tag = Tag(7)
	forged := make([]Symbol, FirstSymbols)
	forged[0] = Symbol{Sum: tag, Check: checksum(tag), Count: 1}
	if _, retry := Compare(nil, Summary{Symbols: forged}); retry == 0 {
		t.Fatal("a sketch of no set was decoded")
	}
}

// byRanges is the cost of the alternative: compare 16-byte fingerprints of
// sorted ranges, split those that differ 16 ways, and list short ones.
func byRanges(a, b []Tag) (messages, bytes int) {
	const fanOut, fingerprintBytes, boundBytes = 16, 16, 3
	type pair struct{ a, b []Tag }
	open := []pair{{slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b))}}
	for len(open) > 0 {
		messages++
		var differing []pair
		for _, r := range open {
			if len(r.a) <= 2*fanOut {
				bytes += boundBytes + (len(r.a)+len(compareLists(r.b, r.a).Theirs))*tagBytes
				continue
			}
			for left := fanOut; left > 0; left-- {
				i, j := len(r.a)/left, len(r.b)
				if left > 1 {
					j, _ = slices.BinarySearch(r.b, r.a[i])
				}
				bytes += boundBytes + fingerprintBytes
				if !slices.Equal(r.a[:i], r.b[:j]) {
					differing = append(differing, pair{r.b[:j], r.a[:i]})
				}
				r = pair{r.a[i:], r.b[j:]}
			}
		}
		open = differing
	}
	return messages, bytes
}

// BenchmarkChoice gives the figures by which sketches were chosen over ranges.
func BenchmarkChoice(b *testing.B) {
	methods := []struct {
		name string
		cost func(a, b []Tag) (int, int)
	}{
		{"sketch", func(a, b []Tag) (int, int) { _, messages, bytes := converse(a, b); return messages, bytes }},
		{"ranges", byRanges},
	}
	for _, shared := range []int{30_000, 1_000_000} {
		for _, apart := range []int{0, 10, 100, 10_000} {
			for _, method := range methods {
				b.Run(fmt.Sprintf("shared=%d/apart=%d/%s", shared, apart, method.name), func(b *testing.B) {
					x, y, _ := sets(rand.New(rand.NewPCG(7, 8)), shared, apart/2, apart/2)
					var messages, bytes int
					for b.Loop() {
						messages, bytes = method.cost(x, y)
					}
					b.ReportMetric(float64(messages), "messages")
					b.ReportMetric(float64(bytes), "wire-bytes")
				})
			}
		}
	}
}
