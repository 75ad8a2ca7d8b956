//go:build !js

package ws

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"testing"
	"testing/synctest"

	"github.com/kith/kith/internal/test/rig"
)

func closeAtEnd(t *testing.T, s *stream) *stream {
	t.Cleanup(func() {
		rig.Must(t, s.Close())
		s.linger()
	})
	return s
}

func streamsInMemory(t *testing.T) (a, b *stream) {
	one, other := newPipe()
	dialer, node := agreed()
	return closeAtEnd(t, newStream(one, dialer)), closeAtEnd(t, newStream(other, node))
}

func streamsOnLoopback(t *testing.T) (dialing, answering *stream) {
	dialer, node := agreed()
	answered := make(chan *stream)
	endpoint, _, _ := parse(serveSockets(t, rig.SomeID(), func(s socket) {
		stream := newStream(s, node)
		answered <- stream
		stream.linger()
	}))
	dialing = closeAtEnd(t, newStream(rig.Sure(connect(t.Context(), endpoint, Config{})), dialer))
	return dialing, closeAtEnd(t, <-answered)
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	rig.Sure(rand.Read(data))
	return data
}

// The reader talks all the while. A socket that is dropped with that unread would be reset.
func TestDataWrittenJustBeforeCloseArrives(t *testing.T) {
	data := randomBytes(3*window + 1)
	for round := range 6 {
		writer, reader := streamsOnLoopback(t)
		if round%2 == 1 {
			writer, reader = reader, writer
		}
		go func() { _, _ = reader.Write(data) }()
		go func() {
			_, _ = writer.Write(data) // what was read shows whether it worked
			_ = writer.Close()
		}()
		if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("read %d bytes of %d, %v", len(got), len(data), err)
		}
	}
}

func TestBothSidesWriteAtOnce(t *testing.T) {
	a, b := streamsOnLoopback(t)
	data := randomBytes(4 * window)
	go func() { _, _ = io.Copy(b, b) }()
	go func() { _, _ = a.Write(data) }()
	if echo, err := io.ReadAll(io.LimitReader(a, int64(len(data)))); err != nil || !bytes.Equal(echo, data) {
		t.Errorf("%d bytes of %d came back, %v", len(echo), len(data), err)
	}
}

func TestWriterIsHeldToAWindowUntilCloseInterrupts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := streamsInMemory(t)
		var written int
		var readErr, writeErr error
		go func() { _, readErr = a.Read(make([]byte, 1)) }()
		go func() { written, writeErr = a.Write(make([]byte, 2*window)) }()
		synctest.Wait()
		rig.Must(t, a.Close())
		synctest.Wait()
		if written != window || !errors.Is(writeErr, errClosed) || !errors.Is(readErr, errClosed) {
			t.Errorf("wrote %d, %v; read %v", written, writeErr, readErr)
		}
		if got, err := io.ReadAll(b); len(got) != window || err != nil {
			t.Errorf("the peer read %d, %v", len(got), err)
		}
		if _, err := b.Write([]byte("late")); !errors.Is(err, errPeerClosed) {
			t.Errorf("a write to a closed peer gave %v", err)
		}
	})
}

// The bubble fails the test if a goroutine is left behind.
func TestCloseInterruptsAWriteToAStalledSocket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalled, _ := newPipe()
		keys, _ := agreed()
		s := newStream(stalled, keys)
		var err error
		go func() {
			for err == nil {
				_, err = s.Write([]byte("x"))
			}
		}()
		synctest.Wait()
		rig.Must(t, s.Close())
		synctest.Wait()
		wantError(t, err, errClosed, "")
		s.linger()
	})
}

func TestOnlyThePeersEndRecordIsACleanClose(t *testing.T) {
	for name, end := range map[string]func(socket){"dropped": socket.abort, "closed by a proxy": socket.sendClose} {
		a, b := streamsOnLoopback(t)
		rig.Sure(a.Write([]byte("half")))
		end(a.socket)
		if got, err := io.ReadAll(b); string(got) != "half" || !errors.Is(err, errBroken) || errors.Is(err, io.EOF) {
			t.Errorf("%s: read %q, %v", name, got, err)
		}
	}
}

func TestBadRecordsEndTheStream(t *testing.T) {
	full := newRecord(kindData, make([]byte, maxData))
	var flood [][]byte
	for range window/maxData + 1 {
		flood = append(flood, bytes.Clone(full))
	}
	for name, c := range map[string]struct {
		records [][]byte
		want    error
	}{
		"empty":           {[][]byte{{}}, errBadRecord},
		"empty data":      {[][]byte{{kindData}}, errBadRecord},
		"unknown kind":    {[][]byte{{9, 9}}, errBadRecord},
		"no credit":       {[][]byte{{kindCredit, 0, 0, 0, 0}}, errBadRecord},
		"unearned credit": {[][]byte{{kindCredit, 0, 0, 0, 1}}, errBadRecord},
		"end with a body": {[][]byte{{kindEnd, 0}}, errBadRecord},
		"oversized":       {[][]byte{append(bytes.Clone(full), 0)}, errOversized},
		"past the window": {flood, errOverrun},
	} {
		synctest.Test(t, func(t *testing.T) {
			ours, theirs := newPipe()
			keys, theirKeys := agreed()
			s := closeAtEnd(t, newStream(ours, keys))
			for _, record := range c.records {
				rig.Must(t, theirs.send(theirKeys.sending.seal(record, nil)))
			}
			synctest.Wait()
			if got, err := io.ReadAll(s); !errors.Is(err, c.want) || len(got) > window {
				t.Errorf("%s: read %d bytes, %v", name, len(got), err)
			}
		})
	}
}
