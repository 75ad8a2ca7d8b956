package sync

import (
	"fmt"
	"maps"
	"time"

	"golang.org/x/time/rate"

	"github.com/kith/kith/agent"
)

// peerState has the limits that all of one peer's streams share.
type peerState struct {
	exchanges, frames, bytes, presence *rate.Limiter

	// Guarded by the Syncer's lock.
	streams  int
	lastSeen time.Time
}

// forgetAfter is long enough for every limiter of an absent peer to refill.
const forgetAfter = 15 * time.Second

// admit counts a stream against the limits. The caller must call release, even after an error.
func (s *Syncer) admit(id agent.ID, inbound bool) (peer *peerState, release func(), err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.swept) > forgetAfter {
		s.swept = time.Now()
		maps.DeleteFunc(s.peers, func(_ agent.ID, p *peerState) bool {
			return p.streams == 0 && time.Since(p.lastSeen) > forgetAfter
		})
	}
	if peer = s.peers[id]; peer == nil {
		peer = &peerState{
			exchanges: rate.NewLimiter(exchangesPerSecond, exchangeBurst),
			frames:    rate.NewLimiter(framesPerSecond, frameBurst),
			bytes:     rate.NewLimiter(bytesPerSecond, bytesPerSecond),
			presence:  rate.NewLimiter(presencePerSecond, 2*presenceBurst),
		}
		s.peers[id] = peer
	}
	peer.streams++
	s.streams++
	switch {
	case !inbound:
	case peer.streams > maxStreamsPerPeer:
		err = fmt.Errorf("%w: more than %d streams with one peer", ErrBusy, maxStreamsPerPeer)
	case s.streams > maxStreams:
		err = fmt.Errorf("%w: more than %d streams in all", ErrBusy, maxStreams)
	case !peer.exchanges.Allow():
		err = fmt.Errorf("%w: more than %d a second from one peer", ErrBusy, exchangesPerSecond)
	}
	return peer, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		peer.streams--
		s.streams--
		peer.lastSeen = time.Now()
	}, err
}
