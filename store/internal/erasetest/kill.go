package erasetest

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/kith/kith/store"
)

// placeVariable tells a process that it is there to be killed, and where the store is.
const placeVariable = "KITH_PRUNE_UNTIL_KILLED"

// A Subject is a kind of store for [Kill].
type Subject struct {
	// Create returns the path or URL of a new store.
	Create func() string
	Open   func(place string) (store.Eraser, error)
	// Files returns the bytes of all of the store's files.
	Files func(place string) []byte
}

// Kill runs the calling test again in a process that writes, erases and reclaims,
// and kills that at random moments. If the store is shared, this process writes
// too. No acknowledged commit may be lost, none may be there in part, and one
// Reclaim must then finish the work.
func Kill(t *testing.T, rounds int, subject Subject) {
	if place := os.Getenv(placeVariable); place != "" {
		s, err := subject.Open(place)
		must(t, err)
		pruneForever(t, s)
	}
	place, r := subject.Create(), rand.New(rand.NewPCG(1, 1))
	open := func() store.Eraser {
		s, err := subject.Open(place)
		must(t, err)
		t.Cleanup(func() { must(t, s.Close()) })
		return s
	}
	s := open()
	_, shared := s.(store.Shared)
	for round := range rounds {
		var (
			writer sync.WaitGroup
			ours   uint64
		)
		writing, stop := context.WithCancel(t.Context())
		if shared {
			writer.Go(func() { ours = writeUntil(writing, t, s) })
		} else {
			must(t, s.Close())
		}
		theirs := killOnce(t, place, r)
		stop()
		writer.Wait()
		if !shared {
			s = open()
		}
		kept := verify(t, s, max(ours, theirs.head), theirs.erasedTo)
		// In the other rounds, the next process finds the work half done.
		if round%2 == 1 || round == rounds-1 {
			must(t, s.Reclaim(t.Context()))
			WantOnly(t, subject.Files(place), kept)
		}
	}
}

func doomed(seq uint64) bool { return seq%50 != 0 }

// progress is what a process has had acknowledged.
type progress struct{ head, erasedTo uint64 }

// The erasing commit notes in this space how far it erased.
const progressSpace = "erased to"

func pruneForever(t *testing.T, s store.Eraser) {
	var (
		done progress
		err  error
	)
	for {
		done.head, err = Commit(t.Context(), s, nil, 600)
		must(t, err)
		fmt.Println(done.head, done.erasedTo)
		done.erasedTo = done.head - 100
		note := store.Entry{Space: progressSpace, Value: strconv.AppendUint(nil, done.erasedTo, 10)}
		done.head, err = Commit(t.Context(), s, func(seq uint64) bool { return seq <= done.erasedTo && doomed(seq) }, 1, note)
		must(t, err)
		fmt.Println(done.head, done.erasedTo)
		must(t, s.Reclaim(t.Context()))
		fmt.Println(done.head, done.erasedTo)
	}
}

// killOnce lets the process go through its three steps once, to see how long each
// takes, and kills it somewhere in one of them the next time.
func killOnce(t *testing.T, place string, r *rand.Rand) (done progress) {
	program, err := os.Executable()
	must(t, err)
	child := exec.CommandContext(t.Context(), program, "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	var complaints bytes.Buffer
	child.Env, child.Stderr = append(os.Environ(), placeVariable+"="+place), &complaints
	output, err := child.StdoutPipe()
	must(t, err)
	must(t, child.Start())

	step, fraction := []int{0, 1, 2, 2, 2}[r.IntN(5)], r.Float64() // Reclaim has the most places to stop at.
	times, failure := []time.Time{time.Now()}, ""
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if _, err := fmt.Sscan(lines.Text(), &done.head, &done.erasedTo); err != nil {
			failure += lines.Text() + "\n"
		} else if times = append(times, time.Now()); len(times) == 4+step {
			time.Sleep(time.Duration(fraction * float64(times[step+1].Sub(times[step]))))
			_ = child.Process.Kill() // If it has ended by itself, it has said why.
		}
	}
	if err := child.Wait(); failure != "" || complaints.Len() > 0 || len(times) < 4+step {
		t.Errorf("the process ended with %v\n%s%s", err, failure, &complaints)
	}
	return done
}

func writeUntil(writing context.Context, t *testing.T, s store.Eraser) (acknowledged uint64) {
	for writing.Err() == nil {
		head, err := Commit(t.Context(), s, nil, 1)
		if err != nil {
			t.Error(err)
			break
		}
		acknowledged = head
		time.Sleep(5 * time.Millisecond)
	}
	return acknowledged
}

func verify(t *testing.T, s store.Store, minHead, minErasedTo uint64) (kept []uint64) {
	t.Helper()
	// A database may still be at work on the killed process's last commit.
	tx, err := s.Begin(t.Context())
	must(t, err)
	head := tx.Head()
	tx.Rollback()
	notes, err := s.Entries(t.Context(), progressSpace)
	if must(t, err); len(notes) != 1 {
		t.Fatalf("found %d notes of progress", len(notes))
	}
	erasedTo, err := strconv.ParseUint(string(notes[0].Value), 10, 64)
	if must(t, err); head < minHead || erasedTo < minErasedTo {
		t.Fatalf("the head is %d, erased to %d; but %d and %d were acknowledged", head, erasedTo, minHead, minErasedTo)
	}
	var want []uint64
	for seq := uint64(1); seq <= head; seq++ {
		if seq > erasedTo || !doomed(seq) {
			want = append(want, seq)
		}
	}
	if kept, _ = Kept(t, s); !slices.Equal(kept, want) {
		t.Fatalf("%d records are kept, want %d", len(kept), len(want))
	}
	return kept
}
