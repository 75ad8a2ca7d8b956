package kith_test

import (
	"runtime"
	"testing"
	"weak"

	"github.com/kith/kith"
)

func TestAWaitingOpDoesNotKeepItsFrameAlive(t *testing.T) {
	alice, node := newRig(t), newRig(t)
	team := sure(alice.Create(alice.ctx))
	sure(alice.Add(alice.ctx, team, someID(), kith.Reader))
	ops := alice.encoded()
	last := len(ops) - 1

	frame := make([]byte, 1<<20)
	size, watched := copy(frame, ops[last]), weak.Make(&frame[0])
	if report := sure(node.Ingest(node.ctx, "peer", [][]byte{frame[:size:size]})); report.Waiting != 1 {
		t.Fatalf("%+v", report)
	}
	// The goroutines that checked the op may not have ended yet.
	for range 100 {
		if runtime.GC(); watched.Value() == nil {
			break
		}
	}
	if watched.Value() != nil {
		t.Error("the frame is still held")
	}
	if report := sure(node.Ingest(node.ctx, "peer", ops[:last])); report.Added != len(ops) {
		t.Errorf("%+v", report)
	}
}
