package kith_test

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/memory"
)

// inOneCommit runs the calls while the store is taken, so that they all queue up, and then lets them go.
func inOneCommit(t *testing.T, node *rig.Actor, calls ...func()) {
	tx := rig.Sure(node.Store().Begin(t.Context()))
	var running sync.WaitGroup
	for _, call := range calls {
		running.Go(call)
	}
	synctest.Wait()
	tx.Rollback()
	running.Wait()
}

func TestPeersShareACommitButNotEachOthersFaults(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var commits atomic.Int64
		disk := &brittleStore{Store: memory.New(), beforeCommit: func() { commits.Add(1) }}
		node := rig.Open(t, disk, agent.Generate())
		errFull := errors.New("this peer's quota is full")
		reports, failures := make([]kith.Report, 20), make([]error, 20)
		var calls []func()
		for i := range reports {
			peer := rig.New(t)
			group := peer.Make()
			ops, options := peer.Encoded(), []kith.ImportOption{}
			switch i {
			case 0: // an add with no route to its author
				ops = append(ops, peer.Sign(authop.Op{Action: authop.Add, Group: group, Author: peer.Device(), Subject: rig.SomeID(), Rights: kith.Reader, After: []kith.OpID{rig.Sure(authop.Decode(ops[1])).ID}}).Bytes)
			case 1:
				options = append(options, kith.Filter(func(*graph.View, *authop.Signed) error { return errFull }))
			}
			calls = append(calls, func() { reports[i], failures[i] = node.Ingest(t.Context(), fmt.Sprint(i), ops, options...) })
		}

		disk.broken.Store(true)
		inOneCommit(t, node, calls...)
		for i, err := range failures {
			if !errors.Is(err, errDiskFull) || reports[i].Added > 0 || node.Len() > 0 {
				t.Fatalf("after a failed commit, peer %d was told %+v, %v", i, reports[i], err)
			}
		}

		disk.broken.Store(false)
		commits.Store(0)
		inOneCommit(t, node, calls...)
		if commits.Load() != 1 || node.Len() != 2*19 {
			t.Errorf("%d ops in %d commits", node.Len(), commits.Load())
		}
		for i, report := range reports {
			added, failed := map[bool]int{true: 0, false: 2}[i == 1], map[int]int{0: 1, 1: 2}[i]
			if failures[i] != nil || report.Added != added || report.Failed != failed {
				t.Errorf("peer %d was told %+v, %v", i, report, failures[i])
			}
		}
	})
}

func TestALargeImportLetsOthersInBetween(t *testing.T) {
	large := rig.New(t)
	large.Post(large.Make(kith.Document()), 1500, 1)
	for _, crowded := range []bool{false, true} {
		commits := 0
		node := rig.Open(t, &brittleStore{Store: memory.New(), beforeCommit: func() { commits++ }}, agent.Generate())
		if crowded {
			small := rig.New(t)
			small.Make()
			rig.Sure(node.Ingest(t.Context(), "small", small.Encoded()))
			commits = 0
		}
		report := rig.Sure(node.Ingest(t.Context(), "large", large.Encoded()))
		if report.Added != large.Len() || len(report.IDs) != large.Len() || commits != map[bool]int{false: 1, true: 3}[crowded] {
			t.Errorf("crowded %t: %d ops in %d commits", crowded, report.Added, commits)
		}
	}
}
