package p2p

import (
	"bufio"
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/store/bolt"
	"github.com/kith/kith/sync"
)

func TestMain(m *testing.M) {
	if path := os.Getenv("KITH_TEST_VICTIM"); path != "" {
		log.Fatal(victim(path, os.Args[1]))
	}
	if listen := os.Getenv("KITH_TEST_RELAY"); listen != "" {
		log.Fatal(runStockRelay(listen))
	}
	os.Exit(m.Run())
}

func victimKey() (*agent.Key, error) { return agent.KeyFromSecret(agent.Ed25519, make([]byte, 32)) }

// victim syncs into a file, and says how many ops it has stored after each batch.
func victim(path, addr string) error {
	ctx := context.Background()
	key, err := victimKey()
	if err != nil {
		return err
	}
	s, err := bolt.Open(path)
	if err != nil {
		return err
	}
	replica, err := kith.Open(ctx, s, key)
	if err != nil {
		return err
	}
	node, err := New(ctx, replica, Config{})
	if err != nil {
		return err
	}
	_, err = node.Sync(ctx, addr, sync.Progress(func(stats sync.Stats) {
		if stats.OpsNew > 0 {
			fmt.Println(stats.OpsNew)
		}
	}))
	return fmt.Errorf("the sync ended before the process was killed: %w", err)
}

// A stalling stream holds back all that is written after so many bytes, until it is released.
type stalling struct {
	network.Stream
	left    int
	release <-chan struct{}
}

func (s *stalling) Write(p []byte) (int, error) {
	if s.left -= len(p); s.left < 0 {
		<-s.release
	}
	return s.Stream.Write(p)
}

func TestKilledInMidSyncLosesNothingAndResumes(t *testing.T) {
	key, err := victimKey()
	rig.Must(t, err)
	alice := newSite(t)
	alice.Post(alice.Documents(1, key.ID(), kith.Reader)[0], 3000, 500)
	release := make(chan struct{})
	alice.intercept(func(s network.Stream) network.Stream { return &stalling{s, 1_500_000, release} })

	path := filepath.Join(t.TempDir(), "ops")
	process := exec.Command(os.Args[0], alice.addr())
	process.Env, process.Stderr = append(os.Environ(), "KITH_TEST_VICTIM="+path), os.Stderr
	out, err := process.StdoutPipe()
	rig.Must(t, err)
	rig.Must(t, process.Start())
	var acknowledged int
	_, err = fmt.Fscanln(bufio.NewReader(out), &acknowledged)
	killed := process.Process.Kill()
	_ = process.Wait() // it reports the signal
	close(release)
	rig.Must(t, err)
	rig.Must(t, killed)

	s, err := bolt.Open(path)
	rig.Must(t, err)
	bob := start(rig.Open(t, s, key), Config{})
	kept := bob.Len()
	if kept < acknowledged || kept == alice.Len() {
		t.Fatalf("%d ops of %d were acknowledged, and %d kept", acknowledged, alice.Len(), kept)
	}
	if stats := bob.sync(alice); stats.OpsReceived != alice.Len()-kept || bob.Len() != alice.Len() {
		t.Errorf("%d ops were missing, and resuming took %+v", alice.Len()-kept, stats)
	}
	if checked, err := bob.Fsck(t.Context(), nil); err != nil || checked != alice.Len() {
		t.Errorf("fsck checked %d ops: %v", checked, err)
	}
}
