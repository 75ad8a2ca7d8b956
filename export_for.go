package kith

import (
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// For limits a bundle to what sync would send the agent: all that it may pull,
// and the op that cut it off wherever it has been removed. With [Targets] it
// keeps to those, and then includes any of them that `anyone` may pull. A target
// that the agent may not pull is left out just as an unknown one is.
func For(agent ID) ExportOption {
	return func(s *exportSettings) {
		s.pick = func(view *graph.View, targets []ID, now int64) ([]int, error) {
			return share.For(view, agent, now, targets...), nil
		}
	}
}
