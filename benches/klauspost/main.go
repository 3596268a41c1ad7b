// Prints the median MB/s of klauspost/reedsolomon on one core, over one 64 KiB block of each shard.
//
//	klauspost encode|rebuild DATA PARITY
package main

import (
	"crypto/rand"
	"fmt"
	"log"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/klauspost/reedsolomon"
)

const blockBytes = 64 << 10

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	if len(os.Args) != 4 || os.Args[1] != "encode" && os.Args[1] != "rebuild" {
		log.Fatal("usage: klauspost encode|rebuild DATA PARITY")
	}
	data, err := strconv.Atoi(os.Args[2])
	check(err)
	parity, err := strconv.Atoi(os.Args[3])
	check(err)
	code, err := reedsolomon.New(data, parity, reedsolomon.WithMaxGoroutines(1))
	check(err)
	shards := reedsolomon.AllocAligned(data+parity, blockBytes)
	for _, shard := range shards {
		_, err := rand.Read(shard)
		check(err)
	}

	run := code.Encode
	if os.Args[1] == "rebuild" {
		run = func(shards [][]byte) error {
			// An empty shard counts as lost, and its memory is used again.
			for lost := 0; lost < parity; lost++ {
				shards[lost] = shards[lost][:0]
			}
			return code.ReconstructData(shards)
		}
	}
	var times []time.Duration
	for began := time.Now(); time.Since(began) < 50*time.Millisecond; {
		start := time.Now()
		check(run(shards))
		times = append(times, time.Since(start))
	}
	slices.Sort(times)
	fmt.Println(float64(data*blockBytes) / times[len(times)/2].Seconds() / 1e6)
}
