package parallel

import (
	"slices"
	"testing"
)

func TestEachNumberIsWorkedOnOnce(t *testing.T) {
	for _, n := range []int{0, 1, 7, 8, 9, 1000} {
		for _, step := range []int{1, 8} {
			calls := make([]int, n)
			For(n, step, func(i int) { calls[i]++ })
			if !slices.Equal(calls, slices.Repeat([]int{1}, n)) {
				t.Errorf("%d in steps of %d: %v", n, step, calls)
			}
		}
	}
}
