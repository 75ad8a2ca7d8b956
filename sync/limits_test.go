package sync

import (
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync/internal/wire"
)

func TestHostileOpeningsAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		node := device(t)
		tags := wire.Frame{Kind: wire.KindTags, Body: make([]byte, wire.FrameTarget)}
		for _, c := range []struct {
			name, reason string
			data         []byte
		}{
			{"one key too many", "more than 8 keys", script(hello(func(h *wire.Hello) { h.Keys = make([]wire.Key, wire.MaxKeys+1) }))},
			{"one target too many", "unreadable hello", script(hello(func(h *wire.Hello) { h.Wanted = make([][]byte, wire.MaxWanted+1) }))},
			{"a large summary", "a summary of more than", script(hello(nil), tags)},
			{"a large introduction", "an introduction of more than", script(hello(nil), wire.OpFrames([][]byte{make([]byte, maxIntroduction)})[0])},
		} {
			m.Refuses(c.name, c.reason, 4*len(c.data), func() error {
				_, err := node.hear(agent.Anyone().ID(), c.data)
				return err
			})
		}
	})
}
