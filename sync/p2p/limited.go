package p2p

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"

	"github.com/kith/kith/sync"
)

// Relays other than Kith's are usually limited: they cut each connection after
// 128 KiB or two minutes, since they are meant only to arrange a direct one.

const limitedRelayHint = "use a relay that runs kith serve --relay, or a direct address"

// describeLimit takes zero to mean no limit, as the relay protocol does.
func describeLimit(data uint64, duration time.Duration) string {
	var limits []string
	if data > 0 {
		limits = append(limits, fmt.Sprintf("%d KiB", data>>10))
	}
	if duration > 0 {
		limits = append(limits, duration.String())
	}
	return strings.Join(limits, " or ")
}

// explainRelayLimit names the relay's limit if an exchange on conn broke off, since to
// sync again would not help an op that is larger. conn may be nil.
func explainRelayLimit(err error, conn network.Conn) error {
	if conn == nil || !errors.Is(err, sync.ErrInterrupted) && !errors.Is(err, sync.ErrTimeout) || strings.Contains(err.Error(), "\nhint: ") {
		return err
	}
	data, _ := conn.Stat().Extra[client.StatLimitData].(uint64)
	duration, _ := conn.Stat().Extra[client.StatLimitDuration].(time.Duration)
	limit := describeLimit(data, duration)
	if limit == "" {
		return err
	}
	return fmt.Errorf("%w; the relay cuts each connection after %s\nhint: what had arrived is kept, but an op that does not fit in that never will; %s", err, limit, limitedRelayHint)
}
