//go:build !js

package ws

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/gorilla/websocket"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/sync"
)

// HandlerConfig holds a [Handler]'s settings. The zero value is ready for use.
type HandlerConfig struct {
	// Logger is told, at the debug level, of connections that are turned away
	// before their key is known. The Syncer logs all that follows.
	Logger *slog.Logger
}

// A Handler answers dialers, at whatever path it is mounted on.
//
// It takes each connection over from the HTTP server, whose timeouts then no
// longer apply and whose Shutdown does not end it: call [Handler.Close] too. It
// limits connections by the request's RemoteAddr, so behind a proxy set that to
// the caller's address.
type Handler struct {
	signer    agent.Signer
	syncer    *sync.Syncer
	log       *slog.Logger
	life      *lifetime
	admission admission
	// patience is how long a handshake may take.
	patience time.Duration
}

// NewHandler returns a Handler that passes its peers to syncer. The signer must
// be that of the syncer's replica. If other transports use the same syncer, a
// peer has one quota and one set of limits however it connects.
func NewHandler(signer agent.Signer, syncer *sync.Syncer, config HandlerConfig) *Handler {
	return &Handler{
		signer:   signer,
		syncer:   syncer,
		log:      cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		life:     newLifetime(),
		patience: connectTimeout,
	}
}

var upgrader = websocket.Upgrader{
	// Pages of any site may connect. No cookie or address grants anything here,
	// so a page can do only what its own key may.
	CheckOrigin: func(*http.Request) bool { return true },
	// This bounds only the write of the HTTP answer.
	HandshakeTimeout: connectTimeout,
}

// ServeHTTP returns when the peer's stream has ended.
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !websocket.IsWebSocketUpgrade(r) {
		w.Header().Set("Upgrade", "websocket")
		http.Error(w, "Kith syncs here over a WebSocket. A proxy must pass on the Upgrade and Connection headers.", http.StatusUpgradeRequired)
		return
	}
	if !h.life.enter() {
		http.Error(w, "this node is stopping", http.StatusServiceUnavailable)
		return
	}
	defer h.life.tasks.Done()
	ticket, err := h.admission.admit(sourceOf(r.RemoteAddr), time.Now())
	if err != nil {
		h.turnedAway(r, err)
		w.Header().Set("Retry-After", "1")
		http.Error(w, err.Error(), http.StatusTooManyRequests)
		return
	}
	defer ticket.leave()
	conn, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		h.turnedAway(r, err) // Upgrade has answered
		return
	}
	socket := nativeSocket{conn}
	defer socket.abort()

	// The request's context is not used: middleware may have put a deadline on it.
	ctx, cancel := context.WithTimeout(h.life.ctx, h.patience)
	keys, peer, err := shakeAsNode(ctx, socket, newEphemeralKey(), h.signer)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) && !errors.Is(err, errCannotSign) {
		err = errNoAnswer
	}
	cancel()
	if err != nil {
		h.turnedAway(r, err)
		return
	}
	ticket.authenticated()

	stream := newStream(socket, keys)
	_, _ = h.syncer.Answer(h.life.ctx, peer, stream) // it logs how the exchange went, and closes the stream
	stream.linger()
}

func (h *Handler) turnedAway(r *http.Request, reason error) {
	// Anybody can cause these lines, so only our own fault is worth a warning.
	level := slog.LevelDebug
	if errors.Is(reason, errCannotSign) && h.life.ctx.Err() == nil {
		level = slog.LevelWarn
	}
	h.log.Log(r.Context(), level, "connection turned away", "from", r.RemoteAddr, "reason", reason.Error())
}

// Close ends every stream, waits until their connections are gone, and refuses new ones.
func (h *Handler) Close() error {
	h.life.end()
	return nil
}
