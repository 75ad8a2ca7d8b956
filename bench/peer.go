package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"time"
)

const peerFolder = "peer"

// runPeer runs one of the scripts that time another system, and returns what it prints.
func runPeer(script string, args ...string) []byte {
	command := exec.CommandContext(ctx, "node", append([]string{script}, args...)...)
	command.Dir, command.Stderr = peerFolder, os.Stderr
	out, err := command.Output()
	if err != nil {
		panic(fmt.Sprintf("%s failed (%v): has npm ci been run in bench/%s?", script, err, peerFolder))
	}
	return out
}

// timeJazz returns the times of a job's phases, by name. The script checks its own answers.
func timeJazz(job string, sizes ...int) map[string]time.Duration {
	args := []string{job}
	for _, size := range sizes {
		args = append(args, strconv.Itoa(size))
	}
	var printed map[string]float64
	check(json.Unmarshal(runPeer("jazz.js", args...), &printed))
	took := map[string]time.Duration{}
	for phase, n := range printed {
		took[phase] = seconds(n)
	}
	return took
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }
