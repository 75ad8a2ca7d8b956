package kith_test

import (
	"runtime"
	"testing"
	"weak"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/test/rig"
)

func TestAWaitingOpDoesNotKeepItsFrameAlive(t *testing.T) {
	alice, node := rig.New(t), rig.New(t)
	team := rig.Sure(alice.Create(alice.Ctx))
	rig.Sure(alice.Add(alice.Ctx, team, rig.SomeID(), kith.Reader))
	ops := alice.Encoded()
	last := len(ops) - 1

	frame := make([]byte, 1<<20)
	size, watched := copy(frame, ops[last]), weak.Make(&frame[0])
	if report := rig.Sure(node.Ingest(node.Ctx, "peer", [][]byte{frame[:size:size]})); report.Waiting != 1 {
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
	if report := rig.Sure(node.Ingest(node.Ctx, "peer", ops[:last])); report.Added != len(ops) {
		t.Errorf("%+v", report)
	}
}
